"""From the plant's wall clock to UTC, through the hours that clock changes skip and repeat."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np

from estimator.arrays import Ints
from pipeline.logs.cells.date_order import DAY_US
from pipeline.logs.cells.times import Times, in_us
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.table import Table, excerpt
from pipeline.logs.zones import parse_zone

ASSUMED_UTC = "UTC, assumed: the file names none (--timezone changes this)"
FIRST, SECOND, UNKNOWN = 0, 1, -1  # which time round the repeated hour a row is in
_QUARTER_HOUR_US = 900_000_000  # every zone changes its clocks on a multiple of this
_IN_NAME = re.compile(
    r"(?<![a-z])(?:UTC|GMT)(?: ?[-+−]\d\d?(?::?\d\d)?)?(?![a-z])|(?-i:(?<=[a-z])U(?:TC|tc))$"
    r"|(?-i:\b[A-Z][a-z]{3,}/[A-Z]\w+)",
    re.IGNORECASE,
)
_IN_REMARK = re.compile(
    r"\W*(?:time ?_?zone|tz|zeitzone|fuseau horaire|zona horaria|fuso orario)\s*[:=,;\t]\s*(.*\w)",
    re.IGNORECASE,
)
_SUMMER_TIME_ON = re.compile(
    r"\W*(dst|daylight saving( time)?|summer ?time|sommerzeit)\W+(on|yes|true|use|ein|ja)\b",
    re.IGNORECASE,
)


def zone_in_name(column_name: str) -> tzinfo | None:
    """The zone in a heading such as `Time (UTC)` or `Date Time, GMT-05:00`."""
    found = _IN_NAME.search(column_name)
    return parse_zone(found[0]) if found else None


def choose_zone(table: Table, times: Times, given: str | None) -> tuple[tzinfo, str]:
    """The zone of the times that carry no offset, and the grounds for it."""
    names = (table.names[at] for at in times.columns if at != times.zone_column)
    if zone := zone_in_name(" ".join(names)):
        return zone, f"{zone}, from the column's name"
    if times.zone_name and not given and (zone := parse_zone(times.zone_name)):
        return zone, f"{zone}, as the file says"
    stated = next((found[1] for found in map(_IN_REMARK.match, table.remarks) if found), None)
    zone = _stated_zone(stated, table.remarks) if stated else None
    # A stated offset may hold only for the day of the export, so the user's zone goes before it.
    if zone and not (given and isinstance(zone, timezone) and zone is not UTC):
        return zone, f"{zone}, as the file says"
    if given and (zone := parse_zone(given)):
        return zone, f"{given}, as given"
    if stated:
        raise AmbiguousLogError(
            f"{table.path}: the time zone {excerpt(stated)} does not tell the offset from UTC."
            " Give --timezone, such as Europe/Berlin."
        )
    return UTC, ASSUMED_UTC


def _stated_zone(stated: str, remarks: Sequence[str]) -> tzinfo | None:
    zone = parse_zone(stated)
    if re.fullmatch(r"[-+]?[0-9]{1,3}", stated):
        # Programs differ on the sign of such minutes. Yokogawa's recorders count them eastwards.
        if remarks[0].startswith("YREC") and abs(int(stated)) <= 14 * 60:
            zone = timezone(timedelta(minutes=int(stated)))
        elif abs(int(stated)) > 14:
            return None
    leaves_out_summer = isinstance(zone, timezone) and any(map(_SUMMER_TIME_ON.match, remarks))
    return None if leaves_out_summer else zone


def offsets_us(local_us: Ints, zone: tzinfo) -> tuple[Ints, Ints]:
    """Each time's offset from UTC before and after the clocks change.

    The first is the larger in a repeated hour, and the smaller in a skipped one.
    """
    quarter = local_us // _QUARTER_HOUR_US
    starts = np.flatnonzero(np.diff(quarter, prepend=quarter[:1] - 1))  # most rows come in runs
    quarters, runs = np.unique(quarter[starts], return_inverse=True)
    lengths = np.diff(starts, append=len(quarter))
    walls = [datetime(1970, 1, 1) + timedelta(minutes=15 * q) for q in quarters.tolist()]
    before, after = (
        np.array([in_us(zone.utcoffset(w.replace(fold=fold)) or timedelta()) for w in walls], int)
        for fold in (FIRST, SECOND)
    )
    return np.repeat(before[runs], lengths), np.repeat(after[runs], lengths)


@dataclass
class RepeatedHours:
    """Works out from the order of the rows which of them came before the clocks went back."""

    _rows: list[Ints] = field(default_factory=list)  # each (3, rows): line, local time, series
    _trend: int = 0
    _earliest: float = np.inf
    _latest: float = -np.inf
    _lines: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    _rounds: Ints = field(default_factory=lambda: np.empty(0, np.int64))
    floating: Ints | None = None  # the distinct local times, if all rows are in one unknown round
    placings: list[str] = field(default_factory=list)  # a summary for each repeated hour

    def observe(self, lines: Ints, local_us: Ints, series: Ints, repeated: np.ndarray) -> None:
        self._rows.append(np.stack([lines[repeated], local_us[repeated], series[repeated]]))
        self._trend += int(np.sign(np.diff(local_us)).sum())
        if not repeated.all():
            self._earliest = min(self._earliest, local_us[~repeated].min())
            self._latest = max(self._latest, local_us[~repeated].max())

    def settle(self) -> None:
        if not self._rows:
            return
        self._lines, local_us, series = np.concatenate(self._rows, axis=1)
        self._rows.clear()
        self._rounds = np.full(len(local_us), UNKNOWN)
        for day in np.unique(local_us // DAY_US):
            rows = np.flatnonzero(local_us // DAY_US == day)[:: -1 if self._trend < 0 else 1]
            self._rounds[rows] = self._place(local_us[rows], series[rows])
            counts = np.bincount(self._rounds[rows] - UNKNOWN).tolist()
            self.placings.append(f"repeated hour from line {self._lines[rows[0]]}: {counts}")
        if self._earliest == np.inf and len(local_us) and (self._rounds == UNKNOWN).all():
            once_each = np.unique([local_us, series], axis=1).shape[1] == len(series)
            if once_each and np.ptp(local_us) < DAY_US:
                self.floating = np.unique(local_us)

    def place_all(self, time_round: int) -> None:
        self._rounds[:] = time_round

    def rounds(self, lines: Ints) -> Ints:
        return self._rounds[np.searchsorted(self._lines, lines)]

    def _place(self, times: Ints, series: Ints) -> Ints:
        """The rounds of one repeated hour's rows, which come oldest first."""
        turn = _turn(times)
        if turn and np.isin(series[turn:], series[:turn]).any():  # all tags went back together
            return (np.arange(len(times)) >= turn).astype(np.int64)
        rounds = np.full(len(times), UNKNOWN)
        order = np.argsort(series, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(series[order])) + 1):
            rounds[rows] = self._place_series(times[rows])
        return rounds

    def _place_series(self, times: Ints) -> Ints | int:
        if turn := _turn(times):
            return (np.arange(len(times)) >= turn).astype(np.int64)
        if (np.diff(times) < 0).any():
            return UNKNOWN
        if (np.unique(times, return_counts=True)[1] == 2).all():  # hourly, or sorted by the clock
            return np.arange(len(times)) % 2
        comes_before, goes_on = self._earliest < times[0], self._latest > times[-1]
        return UNKNOWN if comes_before == goes_on else FIRST if comes_before else SECOND


def _turn(times: Ints) -> int | None:
    """The row at which the clock jumps back, if it does so once. Slight disorder is no jump."""
    steps = np.diff(times)
    jumps = np.flatnonzero(steps < -min(int(np.ptp(times)) // 2, _QUARTER_HOUR_US // 3))
    return int(jumps[0]) + 1 if len(jumps) == 1 else None
