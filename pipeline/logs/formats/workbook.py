"""Spreadsheets. A sheet is written out as text, so that one set of rules reads both."""

import gzip
import io
import warnings
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from openpyxl import load_workbook

from pipeline.logs.errors import AmbiguousLogError, CorruptLogError, IncompleteLogError
from pipeline.logs.formats.decoding import Text
from pipeline.logs.formats.delimited import DelimitedTable
from pipeline.logs.limits import MAX_WORKBOOK_BYTES, MAX_WORKBOOK_TEXT_BYTES
from pipeline.logs.options import ReadOptions

# What openpyxl raises on a damaged file; the XML parsers' errors are syntax errors.
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    SyntaxError,
    LookupError,
    ValueError,
    TypeError,
    EOFError,
)
_FEWEST_DATES = 3  # a cover sheet may hold the report's start and end


class SheetTable(DelimitedTable):
    row_word = "row"

    def __init__(self, path: Path, sheet: str, packed: bytes, time_format: str | None) -> None:
        text = Text(path, lambda: io.BytesIO(packed), len(packed), "utf-8")
        super().__init__(path, text, time_format, growing=False)
        self.facts["format"] = f"xlsx, sheet {sheet!r}"


def open_sheet(path: Path, options: ReadOptions) -> SheetTable:
    """The sheet that was asked for, or else the only one that holds a log."""
    _check_size(path)
    tables, failures = {}, []
    for sheet, packed in _read_sheets(path, options.sheet).items():
        try:
            tables[sheet] = SheetTable(path, sheet, packed, options.time_format)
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


def _check_size(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            sizes = {member.filename: member.file_size for member in archive.infolist()}
    except zipfile.BadZipFile:
        raise IncompleteLogError(
            f"{path}: the workbook stops short. Wait until it is written, or copy it again."
        ) from None
    if "xl/workbook.xml" not in sizes:
        raise CorruptLogError(f"{path}: is a zip file but no xlsx. Unpack it, or save it as xlsx.")
    held = sum(size for name, size in sizes.items() if not name.startswith("xl/worksheets/"))
    if sum(sizes.values()) > MAX_WORKBOOK_BYTES or held > MAX_WORKBOOK_TEXT_BYTES:
        raise CorruptLogError(
            f"{path}: unpacks to more than the limit of {MAX_WORKBOOK_BYTES // 10**6:,} MB, or"
            f" {MAX_WORKBOOK_TEXT_BYTES // 10**6} MB of text and pictures. Save it as CSV."
        )


def _read_sheets(path: Path, wanted: str | None) -> dict[str, bytes]:
    try:
        with path.open("rb") as file, warnings.catch_warnings(action="ignore"):
            sheets = load_workbook(file, read_only=True, data_only=True).worksheets
            visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
            chosen = [sheet for sheet in sheets if sheet.title == wanted] if wanted else visible
            packed = {sheet.title: _as_packed_text(_rows(sheet)) for sheet in chosen}
    except _DAMAGE as error:
        raise CorruptLogError(
            f"{path}: the workbook is damaged ({str(error)[:200]}). Save it again."
        ) from error
    if not packed:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise AmbiguousLogError(f"{path}: has no such sheet. Give --sheet one of {titles}.")
    return packed


def _rows(sheet: Any) -> Iterable[tuple[object, ...]]:
    sheet.reset_dimensions()  # some writers state a size that is too small
    return sheet.iter_rows(values_only=True)


def _as_packed_text(rows: Iterable[tuple[object, ...]]) -> bytes:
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
        # One more digit makes 1.234 a number that no rule takes for a thousand and more.
        return f"{cell!r}0" if repr(cell)[-4:-3] == "." else repr(cell)
    return "" if cell is None else " ".join(str(cell).replace('"', "'").split())
