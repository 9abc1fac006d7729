"""What a file format has to provide: named columns, in batches."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import pyarrow as pa

from estimator.arrays import Flags, Ints

SAMPLE_ROWS = 200


@dataclass(frozen=True)
class Batch:
    columns: dict[int, pa.Array]  # by position in the table
    lines: Ints  # each row's line or row number in the file, rising
    misshapen: list[tuple[int, str]] = field(default_factory=list)  # lines that fit no columns

    def where(self, kept: Flags) -> "Batch":
        columns = {position: cells.filter(kept) for position, cells in self.columns.items()}
        return Batch(columns, self.lines[kept])


class Table(ABC):
    path: Path
    names: list[str]  # empty where a column has none
    types: list[pa.DataType]
    facts: dict[str, str]
    groups: Sequence[str] = ()  # the heading above each name, if there is a row of those
    remarks: Sequence[str] = ()  # whatever stands above the rows
    usual_decimal_mark = "."
    row_word = "row"
    has_rows = False
    held_back = False
    guessed_encoding = ""  # set if the guess is too weak to spell a tag by
    null_is_bad: Collection[int] = ()

    @abstractmethod
    def sample(self, column: int) -> list[str]:
        """The column's first `SAMPLE_ROWS` cells, as trimmed text."""

    @abstractmethod
    def batches(
        self, columns: Sequence[int], rows: int, since: tuple[int, int] | None = None
    ) -> Iterator[Batch]:
        """`rows` is a hint. Rows before `since`, a (timestamp column, µs), may be left out."""

    def stored_span(self, column: int) -> tuple[int, int] | None:
        """The range of a timestamp column in µs, if it is known without reading the column."""
        return None

    def place(self, line: int) -> str:
        return f"{self.path}, {self.row_word} {line}"


def excerpt(text: str) -> str:
    """A cell or a line as it is quoted in a message."""
    return repr(text if len(text) <= 60 else f"{text[:60]}…")
