"""Reading the time of each row from timestamps, numbers or text."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from datetime import timedelta
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimator.arrays import Flags, Ints
from pipeline.logs.arrow import as_text, nulls, view
from pipeline.logs.cells.numbers import parse_numbers, read_number
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.table import Batch

_SECOND_US = 1_000_000
_YEAR_1601_US, _YEAR_1_US = -11_644_473_600 * _SECOND_US, -62_135_596_800 * _SECOND_US
_YEAR_10000_US = 253_402_300_800 * _SECOND_US


@dataclass(frozen=True)
class Stamps:
    us: Ints  # since 1970
    local: Flags | bool  # whether that is on the plant's clock rather than in UTC
    unreadable: Flags | None = None


class Times(ABC):
    """Reads one time column, or a few that together give the time."""

    columns: tuple[int, ...]
    needs_survey = False
    zone_column: int | None = None  # the one among them that gives the zone
    zone_name: str | None = None  # such as Europe/Berlin, if that column holds one

    @abstractmethod
    def parse(self, batch: Batch) -> Stamps: ...

    def observe(self, batch: Batch) -> Stamps:
        """Take note of a batch before any is parsed. The times that it returns are provisional."""
        return self.parse(batch)

    def settle(self, precedents: Precedents) -> dict[str, str]:
        """Decide what the observed batches left open, and say what was decided."""
        return {}

    def text(self, batch: Batch) -> pa.Array:
        parts = [as_text(batch.columns[column]) for column in self.columns]
        return parts[0] if len(parts) == 1 else as_text(pc.binary_join_element_wise(*parts, " "))


@dataclass(frozen=True)
class Count:
    """A way to write a time as one number."""

    meaning: str
    us: float  # in one unit
    origin_us: int
    local: bool
    plausible: tuple[float, float]


COUNTS = {
    "excel": Count("spreadsheet days", 86_400e6, -25_569 * 86_400 * _SECOND_US, True, (29e3, 73e3)),
    "s": Count("seconds since 1970", 1e6, 0, False, (6.3e8, 4.1e9)),
    "ms": Count("milliseconds since 1970", 1e3, 0, False, (6.3e11, 4.1e12)),
    "us": Count("microseconds since 1970", 1, 0, False, (6.3e14, 4.1e15)),
    "ns": Count("nanoseconds since 1970", 1e-3, 0, False, (9.4e17, 4.1e18)),
    "filetime": Count("Windows file time", 0.1, _YEAR_1601_US, False, (1.22e17, 1.58e17)),
    "ticks": Count(".NET ticks", 0.1, _YEAR_1_US, True, (6.27e17, 6.63e17)),
}


def plausible_count(sample: list[str]) -> Count | None:
    """The one way of counting that puts these numbers in our own decades."""
    numbers = [number for cell in sample[:20] if (number := read_number(cell)) is not None]
    middle = median(numbers) if numbers else 0
    return next((c for c in COUNTS.values() if c.plausible[0] <= middle <= c.plausible[1]), None)


class TypedTimes(Times):
    def __init__(self, column: int) -> None:
        self.columns = (column,)

    def parse(self, batch: Batch) -> Stamps:
        return from_timestamps(batch.columns[self.columns[0]])


def from_timestamps(column: pa.Array) -> Stamps:
    ticks, unit = view(column, np.int64), column.type.unit
    if unit != "us":
        ticks = ticks // 1000 if unit == "ns" else ticks * (1000 if unit == "ms" else _SECOND_US)
    unreadable = nulls(column)
    if len(ticks) and (ticks.min() < _YEAR_1_US or ticks.max() >= _YEAR_10000_US):
        outside = (ticks < _YEAR_1_US) | (ticks >= _YEAR_10000_US)
        unreadable = outside if unreadable is None else outside | unreadable
    return Stamps(ticks, column.type.tz is None, unreadable)


class CountedTimes(Times):
    def __init__(self, column: int, count: Count, *, inferred: bool) -> None:
        self.columns, self._count, self._inferred = (column,), count, inferred

    def settle(self, precedents: Precedents) -> dict[str, str]:
        return {"times": self._count.meaning}

    def parse(self, batch: Batch) -> Stamps:
        column, count = batch.columns[self.columns[0]], self._count
        numbers = parse_numbers(column, None).values
        widest = [(limit - count.origin_us) / count.us for limit in (_YEAR_1_US, _YEAR_10000_US)]
        # A stray small number, such as the count in a footer, is no time in 1970.
        low, high = count.plausible if self._inferred else widest
        readable = (numbers >= low) & (numbers < high)
        numbers = np.where(readable, numbers, 0)
        if count is COUNTS["excel"]:
            us = _serials_to_us(numbers)
        elif count.us < 1 and (whole := _integers(column)) is not None:
            us = whole // round(1 / count.us)
        else:
            us = np.rint(numbers * count.us).astype(np.int64)
        return Stamps(us + count.origin_us, count.local, ~readable)


def _integers(column: pa.Array) -> Ints | None:
    """A double cannot hold every count of nanoseconds."""
    try:
        return view(column.cast(pa.int64()), np.int64)
    except pa.ArrowInvalid:
        return None


def _serials_to_us(days: np.ndarray) -> Ints:
    """To the millisecond, or to the whole second if that is what was rounded to these digits."""
    seconds = np.rint(days * 86_400)
    rounded = np.any([np.round(seconds / 86_400, digits) == days for digits in range(5, 9)], axis=0)
    return np.where(rounded, seconds * 1000, np.rint(days * 86_400_000)).astype(np.int64) * 1000


def in_us(duration: timedelta) -> int:
    return duration // timedelta(microseconds=1)
