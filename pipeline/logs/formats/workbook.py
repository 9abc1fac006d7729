"""Workbooks in the xlsx format."""

import warnings
import zipfile
import zlib
from collections.abc import Iterable
from typing import Any

from openpyxl import load_workbook

from pipeline.logs.errors import AmbiguousLogError, CorruptLogError
from pipeline.logs.formats.content import Content
from pipeline.logs.formats.sheets import SheetTable, as_packed_text, only_log, sheets_to_read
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


def open_sheet(content: Content, parts: list[zipfile.ZipInfo], options: ReadOptions) -> SheetTable:
    """The sheet that was asked for, or else the only one that holds a log."""
    _check_size(content, parts)
    return only_log(content.path, "xlsx", _read_sheets(content, options.sheet), options.time_format)


def _check_size(content: Content, parts: list[zipfile.ZipInfo]) -> None:
    held = sum(part.file_size for part in parts if not part.filename.startswith("xl/worksheets/"))
    if sum(part.file_size for part in parts) > MAX_WORKBOOK_BYTES or held > MAX_WORKBOOK_TEXT_BYTES:
        raise CorruptLogError(
            f"{content.path}: unpacks to more than the limit of {MAX_WORKBOOK_BYTES // 10**6:,} MB,"
            f" or {MAX_WORKBOOK_TEXT_BYTES // 10**6} MB of text and pictures. Save it as CSV."
        )


def _read_sheets(content: Content, wanted: str | None) -> dict[str, bytes]:
    try:
        with content.open() as file, warnings.catch_warnings(action="ignore"):
            book = load_workbook(file, read_only=True, data_only=True)
            visible = {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets}
            titles = sheets_to_read(content.path, visible, wanted)
            return {title: as_packed_text(_rows(book[title])) for title in titles}
    except AmbiguousLogError:
        raise
    except _DAMAGE as error:
        raise CorruptLogError(
            f"{content.path}: the workbook is damaged ({str(error)[:200]}). Save it again."
        ) from error


def _rows(sheet: Any) -> Iterable[tuple[object, ...]]:
    sheet.reset_dimensions()  # some writers state a size that is too small
    return sheet.iter_rows(values_only=True)
