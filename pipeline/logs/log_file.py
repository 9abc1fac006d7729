"""What every reader offers, whatever the format."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.table import Place
from pipeline.logs.tags import Tag, find_tags

OUTLINE_TIMES = 4096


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

    def clear_counts(self) -> None:
        self.rows, self.dropped_rows, self.bad_values, self.examples = 0, Counter(), Counter(), {}

    def drop(self, reason: str, rows: int, example: str) -> None:
        self.dropped_rows[reason] += rows
        self.examples.setdefault(reason, example)

    def find_bad(self, reason: str, values: int, example: str) -> None:
        self.bad_values[reason] += values
        self.examples.setdefault(reason, example)

    def add_counts(self, other: "Notes", where: str = "") -> None:
        """`where` goes before the other's examples."""
        self.rows += other.rows
        self.dropped_rows += other.dropped_rows
        self.bad_values += other.bad_values
        for reason, example in other.examples.items():
            self.examples.setdefault(reason, where + example)


@dataclass(frozen=True)
class Bookmark:
    """A place in a text file. Every row that is later than `latest_us` comes after it."""

    place: Place
    latest_us: int


@dataclass(frozen=True)
class Outline:
    """A column of times that only rise."""

    rows: int
    ends: Ints  # the first and the last `OUTLINE_TIMES`
    is_whole: bool  # every row has a time


class LogFile(ABC):
    path: Path
    notes: Notes
    is_plain_text = False

    @property
    @abstractmethod
    def described(self) -> tuple[Tag, ...]:
        """The file's tags, with their units and devices."""

    @cached_property
    def tags(self) -> tuple[str, ...]:
        """The file's tags, as it spells them."""
        return tuple(tag.name for tag in self.described)

    @abstractmethod
    def span(self) -> tuple[int, int] | None:
        """The earliest and the latest time in µs, or None if there are no rows."""

    @abstractmethod
    def read(
        self, tags: Sequence[str], batch_rows: int, since_us: int | None = None
    ) -> Iterator[Rows]:
        """Batches of 1 to `batch_rows` rows. Rows before `since_us` may be left out, uncounted."""

    def read_all(self, most_cells: int) -> Iterator[tuple[Ints, Rows]]:
        """Every tag, in batches that each come with the positions of the tags that they hold."""
        positions = np.arange(len(self.tags))
        for rows in self.read(self.tags, max(most_cells // max(len(self.tags), 1), 1)):
            yield positions, rows

    def outline(self) -> Outline | None:
        """The times of all the rows in brief, if they are known without another pass."""
        return None

    def bookmark(self) -> Bookmark | None:
        """One near the end of what was last read, if the format allows it."""
        return None

    def rulings(self, tags: Sequence[str]) -> set[str]:
        """Each decision that was made on all the rows, and that bears on reading these tags."""
        return set()

    def find(self, tags: Sequence[str]) -> list[Tag | None]:
        """The file's own tag for each of these, whatever their case and spaces."""
        positions = find_tags(tags, self.described, self.path)
        return [None if at is None else self.described[at] for at in positions]

    def has(self, tags: Sequence[str]) -> list[bool]:
        return [tag is not None for tag in self.find(tags)]

    def _places(self, tags: Sequence[str]) -> Ints:
        """For each of the file's own tags, its place among those asked for, or -1."""
        places = np.full(len(self.described), -1)
        for place, position in enumerate(find_tags(tags, self.described, self.path)):
            if position is None:
                continue
            if places[position] >= 0:
                raise AmbiguousLogError(
                    f"{self.path}: {self.tags[position]!r} could be either of the tags"
                    f" {tags[places[position]]!r} and {tags[place]!r}. Rename one."
                )
            places[position] = place
        return places


def whole_span(spans: Iterable[tuple[int, int] | None]) -> tuple[int, int] | None:
    ends = [end for span in spans if span for end in span]
    return (min(ends), max(ends)) if ends else None
