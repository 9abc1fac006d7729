"""What every reader offers, whatever the format."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from estimator.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Rows:
    """Rows whose times may be unsorted or repeated: a wide file's come in file order.

    A cell is a reading (a number, ±inf included), a bad reading (NaN: bad quality, text, NaN), or
    silent (NaN: an empty cell, another tag's row, a tag that the file does not have).
    """

    time: Ints  # µs since 1970, UTC
    values: Floats  # (tags, rows)
    silent: Flags | None = None  # (tags, rows); None when no cell is silent


@dataclass
class Notes:
    """What was understood about a file. The counts are those of its latest `read`."""

    facts: dict[str, str] = field(default_factory=dict)  # such as "time zone": "UTC, assumed"
    rows: int = 0  # the dropped ones included
    dropped_rows: Counter[str] = field(default_factory=Counter)  # by reason
    bad_values: Counter[str] = field(default_factory=Counter)  # by reason
    examples: dict[str, str] = field(default_factory=dict)  # the first case of each reason
    held_back: bool = False  # the last line has no line end yet, and was left for later


class LogFile(ABC):
    path: Path
    notes: Notes

    @property
    @abstractmethod
    def tags(self) -> tuple[str, ...]:
        """The file's tags, as it spells them."""

    @abstractmethod
    def span(self) -> tuple[int, int] | None:
        """The earliest and the latest time in µs, or None if there are no rows."""

    @abstractmethod
    def read(
        self, tags: Sequence[str], batch_rows: int, since_us: int | None = None
    ) -> Iterator[Rows]:
        """Batches of 1 to `batch_rows` rows. Rows before `since_us` may be left out, uncounted."""

    @abstractmethod
    def has(self, tags: Sequence[str]) -> list[bool]:
        """Which of the tags the file has, whatever their case and spaces."""
