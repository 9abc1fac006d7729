"""Times written out as text, in any usual spelling.

Arrow cuts the clock out of every cell. What is left has few distinct values, about one a day, so
Python can afford to read each of them with care.
"""

from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimator.arrays import Flags, Ints
from pipeline.logs.arrow import as_text, distinct, flags, view
from pipeline.logs.cells.date_order import DAY_US, Sighting, settle_order
from pipeline.logs.cells.dates import CLOCK_PATTERNS, ORDERS, Day, offset_by_name, parse_day
from pipeline.logs.cells.numbers import parse_numbers
from pipeline.logs.cells.times import Stamps, Times, from_timestamps, in_us
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.options import ReadOptions
from pipeline.logs.table import Batch, Table, excerpt

_CLOCK = "\x1f"  # stands where the clock was cut out


@dataclass(frozen=True)
class _Split:
    days: list[Day | None]
    day_of_row: Ints
    clock_us: Ints
    unreadable: Flags


class SpelledTimes(Times):
    """From one column, a date and a clock, or a year, month, day, hour, minute and second."""

    needs_survey = True

    def __init__(
        self, table: Table, parts: tuple[int, ...], milliseconds: int | None, options: ReadOptions
    ) -> None:
        self._table, self._options = table, options
        self._parts, self._milliseconds = parts, milliseconds
        self.columns = parts if milliseconds is None else (*parts, milliseconds)
        self._seen: dict[Day, Sighting] = {}
        self._order = 0

    def text(self, batch: Batch) -> pa.Array:
        parts = [as_text(batch.columns[column]) for column in self._parts]
        if len(parts) == 1:
            return parts[0]
        if len(parts) == 2:
            # A spreadsheet's date cell has a clock of its own, at midnight.
            date = pc.replace_substring_regex(parts[0], r"[T ]0?0:00(:00(\.0+)?)?$", "")
            return as_text(pc.binary_join_element_wise(date, parts[1], " "))
        date = pc.binary_join_element_wise(*parts[:3], "-")
        clock = pc.binary_join_element_wise(*[*parts[3:], "0", "0"][:3], ":")
        return pc.binary_join_element_wise(date, clock, " ")

    def observe(self, batch: Batch) -> Stamps:
        text = self.text(batch)
        if stamps := _iso_stamps(text):
            return stamps
        split = _split(text)
        rows = np.flatnonzero(~split.unreadable)
        rows = rows[np.argsort(split.day_of_row[rows], kind="stable")]
        for group in np.split(rows, np.flatnonzero(np.diff(split.day_of_row[rows])) + 1):
            day = split.days[split.day_of_row[group[0]]] if len(group) else None
            if day is None or not (day.mark or day.zone_name):
                continue
            example = f"{self._table.place(batch.lines[group[0]])}: {excerpt(str(text[group[0]]))}"
            if day.zone_name and self._offset(day) is None:
                raise AmbiguousLogError(
                    f"{example}: {day.zone_name} does not tell the offset from UTC. Give the"
                    " --timezone that goes by that name, such as America/Chicago for CST."
                )
            if day.mark:
                seen = self._seen.setdefault(Day(day.days, day.mark), Sighting(example, DAY_US, 0))
                seen.earliest_us = min(seen.earliest_us, int(split.clock_us[group].min()))
                seen.latest_us = max(seen.latest_us, int(split.clock_us[group].max()))
        # Until the order is settled, any that fits will do to tell one day from another.
        days = np.array([next(filter(None, day.days), 0) if day else 0 for day in split.days])
        return Stamps(days[split.day_of_row] * DAY_US + split.clock_us, True, split.unreadable)

    def settle(self, precedents: Precedents) -> dict[str, str]:
        if not self._seen:
            return {}
        order, grounds = settle_order(self._seen, self._options.day_first, precedents)
        self._order = ORDERS.index(order)
        self._seen.clear()
        return {"dates": f"{order}, {grounds}"}

    def parse(self, batch: Batch) -> Stamps:
        text = self.text(batch)
        stamps = _iso_stamps(text) or self._from_parts(_split(text))
        if self._milliseconds is None:
            return stamps
        milliseconds = parse_numbers(batch.columns[self._milliseconds], None).values
        # The clock may show the same fraction already.
        wanted = (milliseconds >= 0) & (milliseconds < 1000) & (stamps.us % 1_000_000 == 0)
        extra_us = np.rint(np.where(wanted, milliseconds, 0) * 1000).astype(np.int64)
        return Stamps(stamps.us + extra_us, stamps.local, stamps.unreadable)

    def _from_parts(self, split: _Split) -> Stamps:
        midnights, local = np.zeros(len(split.days), np.int64), np.zeros(len(split.days), bool)
        for position, day in enumerate(split.days):
            if day is not None:
                offset = self._offset(day)
                offset_us = 0 if offset is None else in_us(offset)
                midnights[position] = (day.days[self._order] or 0) * DAY_US - offset_us
                local[position] = offset is None
        rows = split.day_of_row
        return Stamps(midnights[rows] + split.clock_us, local[rows], split.unreadable)

    def _offset(self, day: Day) -> timedelta | None:
        if day.zone_name:
            return offset_by_name(day.zone_name, self._options.timezone)
        return day.offset


def _iso_stamps(text: pa.Array) -> Stamps | None:
    """The quick way, if every cell is in ISO 8601."""
    for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")):
        with suppress(pa.ArrowInvalid):
            text[:8].cast(kind)  # a cast that fails is slow, so try a few cells first
            return from_timestamps(text.cast(kind))
    return None


def _split(text: pa.Array) -> _Split:
    encoded = text.dictionary_encode()  # a long layout repeats each time for every tag
    cells, cell_of_row = encoded.dictionary, view(encoded.indices, np.int32)
    days: list[Day | None] = [None]
    day_of_cell = np.zeros(len(cells), np.int64)
    clock = np.zeros((4, len(cells)), np.int64)
    left = np.arange(len(cells))
    for pattern in CLOCK_PATTERNS:
        parts = pc.extract_regex(cells.take(left), pattern)
        matched = flags(parts.is_valid())
        parts, done, left = parts.drop_null(), left[matched], left[~matched]
        around = pc.binary_join_element_wise(parts.field("before"), parts.field("after"), _CLOCK)
        spellings, positions = distinct(around)
        day_of_cell[done] = len(days) + positions
        days += [parse_day(*spelling.split(_CLOCK, 1)) for spelling in spellings]
        fraction = pc.binary_slice(pc.ascii_rpad(parts.field("f"), 6, "0").cast(pa.binary()), 0, 6)
        digits = [pc.ascii_lpad(parts.field(name), 1, "0") for name in "hms"]
        for row, number in enumerate([*digits, fraction]):
            clock[row, done] = view(number.cast(pa.int64()), np.int64)
        if not len(left):
            break

    hour, minute, second, microsecond = clock
    half_day = np.array([-1 if not d or d.afternoon is None else d.afternoon for d in days])
    half_day = half_day[day_of_cell]
    hour = np.where((half_day >= 0) & (hour <= 12), hour % 12 + 12 * half_day, hour)
    clock_us = ((hour * 60 + minute) * 60 + second) * 1_000_000 + microsecond
    unreadable = np.array([day is None for day in days])[day_of_cell]
    unreadable |= (minute > 59) | (second > 60) | (clock_us > DAY_US)
    return _Split(days, day_of_cell[cell_of_row], clock_us[cell_of_row], unreadable[cell_of_row])
