"""Each row's time in UTC."""

from datetime import datetime, timedelta, tzinfo
from functools import cached_property

import numpy as np

from estimator.arrays import Flags, Ints
from pipeline.logs.cells.local_time import (
    SECOND,
    UNKNOWN,
    RepeatedHours,
    choose_zone,
    offsets_us,
)
from pipeline.logs.cells.times import Stamps, in_us
from pipeline.logs.company.precedents import Floating, Precedents, digest
from pipeline.logs.company.repeated_hour import ROUNDS
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.layout.roles import Layout
from pipeline.logs.table import SCAN_ROWS, Batch, Table

NO_TIME = "no readable time"
UNPLACED = "in the hour that the clocks repeat, with no sign of which time round: export in UTC"


class Timeline:
    def __init__(
        self,
        table: Table,
        layout: Layout,
        timezone: str | None,
        facts: dict[str, str],
        precedents: Precedents,
    ) -> None:
        self._table, self._layout, self._timezone, self._facts = table, layout, timezone, facts
        self._precedents, self._met_a_repeated_hour = precedents, False
        facts["time zone"] = "given with each time"

    def times(self, batch: Batch) -> tuple[Ints, dict[str, Flags]]:
        """The times in µs, and by reason the rows that have none."""
        stamps = self._layout.times.parse(batch)
        dropped = {} if stamps.unreadable is None else {NO_TIME: stamps.unreadable}
        if stamps.local is False or not _is_local(stamps).any() or self._fixed_offset_us == 0:
            return stamps.us, dropped
        us, local = stamps.us.copy(), np.flatnonzero(_is_local(stamps))
        if self._fixed_offset_us is not None:
            us[local] -= self._fixed_offset_us
            return us, dropped
        offsets, after = offsets_us(us[local], self._zone)
        repeated = np.flatnonzero(offsets > after)
        rounds = self._repeated_hours.rounds(batch.lines[local[repeated]])
        offsets[repeated] = np.where(rounds == SECOND, after[repeated], offsets[repeated])
        self._met_a_repeated_hour |= bool(len(repeated))
        us[local] -= offsets
        dropped[UNPLACED] = np.zeros(len(us), bool)
        dropped[UNPLACED][local[repeated]] = rounds == UNKNOWN
        return us, dropped

    def rulings(self) -> list[str]:
        """How the rows that were read in each repeated hour were placed."""
        return self._repeated_hours.placings if self._met_a_repeated_hour else []

    @cached_property
    def span(self) -> tuple[int, int] | None:
        if self.stored_column is not None and (span := self._table.stored_span(self.stored_column)):
            return span
        ends = []
        for batch in self._table.batches(self._layout.times.columns, SCAN_ROWS):
            us, dropped = self.times(batch)
            us = us[~np.any(list(dropped.values()), axis=0)] if dropped else us
            ends += [int(us.min()), int(us.max())] if len(us) else []
        return (min(ends), max(ends)) if ends else None

    @cached_property
    def stored_column(self) -> int | None:
        """The time column, if it is stored in UTC so that the file's own index of it holds."""
        column, *others = self._layout.times.columns
        kind = self._table.types[column]
        if others or not hasattr(kind, "tz"):
            return None
        return column if kind.tz is not None or self._fixed_offset_us == 0 else None

    @cached_property
    def _zone(self) -> tzinfo:
        zone, self._facts["time zone"] = choose_zone(
            self._table, self._layout.times, self._timezone
        )
        return zone

    @cached_property
    def _fixed_offset_us(self) -> int | None:
        offset = self._zone.utcoffset(None)
        return None if offset is None else in_us(offset)

    @cached_property
    def _repeated_hours(self) -> RepeatedHours:
        hours = RepeatedHours()
        series: dict[str, int] = {}
        for batch in self._table.batches(
            [*self._layout.times.columns, *self._layout.labels], SCAN_ROWS
        ):
            stamps = self._layout.times.parse(batch)
            local = np.flatnonzero(_is_local(stamps))
            before, after = offsets_us(stamps.us[local], self._zone)
            if (before < after).any():
                row = local[(before < after).argmax()]
                self._refuse_skipped(batch.lines[row], int(stamps.us[row]))
            labels, rows = self._layout.row_labels(batch)
            ids = np.array([series.setdefault(label, len(series)) for label in labels], np.int64)
            hours.observe(batch.lines[local], stamps.us[local], ids[rows[local]], before > after)
        hours.settle()
        if hours.floating is not None:
            self._place_by_neighbours(hours, hours.floating)
        return hours

    def _place_by_neighbours(self, hours: RepeatedHours, local_us: Ints) -> None:
        before, after = (int(offset[0]) for offset in offsets_us(local_us[:1], self._zone))
        self._precedents.floating = Floating(
            first_us=int(local_us[0]) - before,
            last_us=int(local_us[-1]) - before,
            shift_us=before - after,
            step_us=int(np.diff(local_us).max(initial=0)),
            digest=self._digest(),
        )
        if time_round := self._precedents.time_round():
            hours.place_all(ROUNDS.index(time_round))
            self._facts["repeated hour"] = f"the {time_round} time round, by the files around it"
        elif self._precedents.may_wait:
            raise AmbiguousLogError(f"{self._table.path}: lies {UNPLACED}.")

    def _digest(self) -> str:
        read = [*self._layout.times.columns, *(value.position for value in self._layout.values)]
        return digest(cell for at in read for cell in self._table.sample(at))

    def _refuse_skipped(self, line: int, local_us: int) -> None:
        wall = datetime(1970, 1, 1) + timedelta(microseconds=local_us)
        winter = wall.replace(tzinfo=self._zone).strftime("%z")
        raise AmbiguousLogError(
            f"{self._table.place(line)}: {wall} does not exist in {self._zone}, where the clocks"
            f" went forward. If the logger ignores summer time, give --timezone UTC{winter}."
        )


def _is_local(stamps: Stamps) -> Flags:
    readable = np.ones(len(stamps.us), bool) if stamps.unreadable is None else ~stamps.unreadable
    return readable if stamps.local is True else readable & stamps.local
