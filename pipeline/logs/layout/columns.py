"""What each column of a table holds, judging by its type, its name and its first cells."""

import re
from collections import Counter
from collections.abc import Sequence
from enum import Enum, auto
from functools import cache

import pyarrow as pa

from pipeline.logs.cells.dates import is_clock, read_stamp
from pipeline.logs.cells.numbers import is_numeric, read_number
from pipeline.logs.cells.quantities import has_units, without_units
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.options import NO_COLUMN
from pipeline.logs.table import Table, excerpt
from pipeline.logs.tags import match_tags
from pipeline.logs.vocabulary import is_time_word, word

_JUDGED_CELLS = 12
_WHOLE = re.compile(r"-?\d+([.,]0+)?")


class Kind(Enum):
    STAMP = auto()
    DATE = auto()
    CLOCK = auto()
    NUMBER = auto()
    TEXT = auto()
    EMPTY = auto()
    OTHER = auto()  # lists, structs, bytes


class Columns:
    def __init__(self, table: Table) -> None:
        self.table, self.names = table, table.names
        self.words = [word(name) for name in table.names]
        self.sample = cache(table.sample)
        self.kinds: list[Kind] = []
        for column in range(len(table.names)):
            self.kinds.append(self._kind(column))

    def of_kind(self, *kinds: Kind) -> list[int]:
        return [column for column, kind in enumerate(self.kinds) if kind in kinds]

    def listing(self, columns: Sequence[int]) -> str:
        shown = [
            excerpt(self.names[column]) if self.names[column] else f"column {column + 1}"
            for column in columns[:8]
        ]
        return ", ".join(shown) + (f" and {len(columns) - 8} more" if columns[8:] else "")

    def named(self, name: str, flag: str) -> int:
        """The column that a flag's value names: by its name, or as `column 3`."""
        [found] = match_tags([name], self.names, self.table.path)
        if found is None and (counted := re.fullmatch(r"(?i)\s*column[ _]?([0-9]{1,9})\s*", name)):
            found = int(counted[1]) - 1
        usable = [at for at, kind in enumerate(self.kinds) if kind is not Kind.OTHER]
        if found is None or found not in usable:
            raise AmbiguousLogError(
                f"{self.table.path}: has no column {name!r}. Give {flag} one of"
                f" {self.listing(usable)}."
            )
        return found

    def given(self, names: Sequence[str], flag: str) -> list[int] | None:
        """The columns that a repeatable flag names. None if the flag is not given."""
        if not names:
            return None
        return [self.named(name, flag) for name in names if name != NO_COLUMN or name in self.names]

    def is_float(self, column: int) -> bool:
        """Whether the format stores it as fractions. Such a column seldom holds codes."""
        return pa.types.is_floating(self.table.types[column])

    def is_whole(self, column: int) -> bool:
        """Whether the first cells are whole numbers, as codes and serial numbers are."""
        cells = set(self.sample(column)) - {""}
        return bool(cells) and all(map(_WHOLE.fullmatch, cells))

    def _kind(self, column: int) -> Kind:
        kind = self.table.types[column]
        if pa.types.is_timestamp(kind):
            return Kind.STAMP
        if is_numeric(kind) and not (pa.types.is_integer(kind) and self._may_be_time(column)):
            return Kind.NUMBER
        if not (
            is_numeric(kind) or str(kind).startswith(("string", "large_string", "date", "time"))
        ):
            return Kind.OTHER
        cells = [cell for cell in self.sample(column) if cell]
        cells = cells[:: max(len(cells) // _JUDGED_CELLS, 1)]
        if has_units(cells):
            cells = without_units(pa.array(cells))[0].to_pylist()
        seen = Counter(self._cell_kind(cell, column) for cell in cells)
        if 3 * (seen[Kind.STAMP] + seen[Kind.DATE]) > len(cells):
            return Kind.STAMP if seen[Kind.STAMP] else Kind.DATE
        if 3 * seen[Kind.CLOCK] > len(cells):
            return Kind.CLOCK
        return (
            Kind.NUMBER
            if 4 * seen[Kind.NUMBER] > len(cells)
            else Kind.TEXT
            if cells
            else Kind.EMPTY
        )

    def _cell_kind(self, cell: str, column: int) -> Kind:
        is_number = read_number(cell) is not None
        if is_number and not (cell.isdigit() and self._may_be_time(column)):
            return Kind.NUMBER
        # 22.10.15 is a clock, and not a date, only if a date stands before it.
        if is_clock(cell) and (":" in cell or self.kinds[-1:] == [Kind.DATE]):
            return Kind.CLOCK
        if stamp := read_stamp(cell):
            return Kind.STAMP if stamp[1] else Kind.DATE
        return Kind.NUMBER if is_number else Kind.TEXT

    def _may_be_time(self, column: int) -> bool:
        """Whether 20261024 in this column would be a date rather than a reading."""
        return is_time_word(self.names[column]) or (column == 0 and not self.names[0])
