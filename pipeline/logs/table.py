"""What a file format has to provide: named columns, in batches."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimator.arrays import Flags, Ints
from pipeline.logs.arrow import as_text, mask, view

SAMPLE_ROWS = 200
SCAN_ROWS = 1 << 16  # at a time, in a pass over the whole table


class Place(NamedTuple):
    """Where in a text file reading can start."""

    block: int
    line: int


BEGINNING = Place(0, 1)


@dataclass(frozen=True)
class Batch:
    columns: dict[int, pa.Array]  # by position in the table
    lines: Ints  # each row's line or row number in the file, rising
    misshapen: list[tuple[int, str]] = field(default_factory=list)  # lines that fit no columns

    def where(self, kept: Flags) -> "Batch":
        chosen = mask(kept)
        columns = {position: cells.filter(chosen) for position, cells in self.columns.items()}
        return Batch(columns, self.lines[kept])


def blank_rows(batch: Batch) -> Flags:
    lengths = [view(pc.binary_length(as_text(cells)), np.int32) for cells in batch.columns.values()]
    return ~np.any(lengths, axis=0)


def joined(batches: Sequence[Batch]) -> Batch:
    columns = {at: pa.concat_arrays([b.columns[at] for b in batches]) for at in batches[0].columns}
    return Batch(columns, np.concatenate([batch.lines for batch in batches]))


class Table(ABC):
    path: Path
    names: list[str]  # empty where a column has none
    types: list[pa.DataType]
    facts: dict[str, str]
    groups: Sequence[str] = ()  # the heading above each name, if there is a row of those
    subheadings: Sequence[Sequence[str]] = ()  # the rows between the names and the data
    remarks: Sequence[str] = ()  # whatever stands above the rows
    usual_decimal_mark = "."
    row_word = "row"
    has_rows = False
    held_back = False
    is_plain_text = False  # so that it can be read as it was before it grew, without a copy
    near_the_end: Place | None = None  # known after a pass over a long text
    guessed_encoding = ""  # set if the guess is too weak to spell a tag by
    omits_absent = False  # a row has only the fields of its own device, as in JSON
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
