"""Workbooks in the xls format of Excel 97 to 2003, which many HMI reports still write."""

import io
from collections.abc import Iterator
from typing import Any

import xlrd

from pipeline.logs.errors import AmbiguousLogError, CorruptLogError, IncompleteLogError
from pipeline.logs.formats.content import Content
from pipeline.logs.formats.sheets import SheetTable, as_packed_text, only_log, sheets_to_read
from pipeline.logs.limits import MAX_XLS_BYTES
from pipeline.logs.options import ReadOptions

_SIGNATURE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"


def open_old_sheet(content: Content, options: ReadOptions) -> SheetTable:
    if content.size > MAX_XLS_BYTES:
        raise CorruptLogError(
            f"{content.path}: is larger than the limit of {MAX_XLS_BYTES // 10**6} MB for an xls"
            " workbook. Save it as CSV."
        )
    with content.open() as file:
        whole = file.read(content.size)
    try:
        book = xlrd.open_workbook(file_contents=whole, logfile=io.StringIO(), ragged_rows=True)
        visible = {sheet.name: not sheet.visibility for sheet in book.sheets()}
        sheets = {
            title: as_packed_text(_rows(book.sheet_by_name(title), book.datemode))
            for title in sheets_to_read(content.path, visible, options.sheet)
        }
    except (AmbiguousLogError, MemoryError):
        raise
    except Exception as error:  # xlrd meets damage with whatever its parsing happens to raise
        is_locked = "encrypted" in str(error) or "Can't find workbook" in str(error)
        if is_locked or not whole.startswith(_SIGNATURE):
            raise CorruptLogError(
                f"{content.path}: is protected by a password, or is no workbook. Save it as xlsx"
                " or CSV, without a password."
            ) from error
        raise IncompleteLogError(
            f"{content.path}: the workbook stops short or is damaged. Wait until it is written, or"
            " copy it again."
        ) from error
    return only_log(content.path, "xls", sheets, options.time_format)


def _rows(sheet: Any, epoch: int) -> Iterator[list[object]]:
    return ([_value(cell, epoch) for cell in row] for row in sheet.get_rows())


def _value(cell: Any, epoch: int) -> object:
    """As openpyxl would give it. The format itself stores all of these as numbers."""
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return xlrd.error_text_from_code.get(cell.value, "#N/A")
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_900_000:  # before the year 10000
        moment = xlrd.xldate_as_datetime(cell.value, epoch)
        return moment.time() if cell.value < 1 else moment
    if isinstance(cell.value, float) and cell.value.is_integer() and abs(cell.value) < 1e15:
        return int(cell.value)
    return cell.value
