"""Spreadsheets of any age. A sheet is written out as text, so that one set of rules reads both."""

import gzip
import io
from collections.abc import Iterable, Mapping
from pathlib import Path

from pipeline.logs.cells.numbers import unmistakable
from pipeline.logs.errors import AmbiguousLogError, CorruptLogError, IncompleteLogError
from pipeline.logs.formats.content import Content
from pipeline.logs.formats.decoding import Text
from pipeline.logs.formats.delimited import DelimitedTable

_FEWEST_DATES = 3  # a cover sheet may hold the report's start and end


class SheetTable(DelimitedTable):
    row_word = "row"

    def __init__(self, path: Path, title: str, packed: bytes, time_format: str | None) -> None:
        text = Text(Content(path, len(packed), lambda: io.BytesIO(packed)), "utf-8")
        super().__init__(path, text, time_format, growing=False)
        self.facts["format"] = title


def sheets_to_read(path: Path, visible: Mapping[str, bool], wanted: str | None) -> list[str]:
    """`visible` has every sheet's title."""
    chosen = [title for title, shown in visible.items() if (title == wanted if wanted else shown)]
    if not chosen:
        titles = ", ".join(map(repr, visible))
        raise AmbiguousLogError(f"{path}: has no such sheet. Give --sheet one of {titles}.")
    return chosen


def only_log(
    path: Path, kind: str, sheets: Mapping[str, bytes], time_format: str | None
) -> SheetTable:
    """Of sheets from `as_packed_text`, the only one that holds a log."""
    tables, failures = {}, []
    for sheet, packed in sheets.items():
        try:
            tables[sheet] = SheetTable(path, f"{kind}, sheet {sheet!r}", packed, time_format)
        except (CorruptLogError, IncompleteLogError) as failure:
            failures.append(failure)
    if len(tables) > 1:
        tables = {sheet: table for sheet, table in tables.items() if _holds_a_log(table)} or tables
    if len(tables) > 1:
        raise AmbiguousLogError(
            f"{path}: the sheets {', '.join(map(repr, tables))} could each be the log. Choose one"
            " with --sheet."
        )
    if not tables:
        reasons = (failure for failure in failures if isinstance(failure, CorruptLogError))
        raise next(reasons, CorruptLogError(f"{path}: the sheet is empty. Export it again."))
    return next(iter(tables.values()))


def _holds_a_log(table: SheetTable) -> bool:
    return any(
        sum(len(cell) > 7 and sum(map(str.isdigit, cell)) > 5 for cell in table.sample(column))
        >= _FEWEST_DATES
        for column in range(len(table.names))
    )


def as_packed_text(rows: Iterable[Iterable[object]]) -> bytes:
    packed, width = io.BytesIO(), 2
    with gzip.open(packed, "wt", compresslevel=1, encoding="utf-8", newline="") as text:
        for row in rows:
            cells = [_as_text(cell) for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            width = max(width, len(cells))
            text.write("\t".join(cells + [""] * (width - len(cells))) + "\n")
    return packed.getvalue()


def _as_text(cell: object) -> str:
    if isinstance(cell, float):
        return unmistakable(repr(cell))
    return "" if cell is None else " ".join(str(cell).replace('"', "'").split())
