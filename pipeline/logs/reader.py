"""Opening a log of any format. The file's first bytes tell which, and not its name."""

from pathlib import Path

from pipeline.logs.errors import CorruptLogError, readable
from pipeline.logs.formats import parquet
from pipeline.logs.formats.decoding import Text
from pipeline.logs.formats.delimited import DelimitedTable
from pipeline.logs.log_file import LogFile
from pipeline.logs.options import ReadOptions
from pipeline.logs.table import Table
from pipeline.logs.table_log import TableLog

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def open_log(path: Path, options: ReadOptions, *, growing: bool = False) -> LogFile:
    """With `growing`, a last line without a line end is held back: it may be cut mid-number."""
    with readable(path):
        return TableLog(_open_table(path, options, growing=growing), options)


def _open_table(path: Path, options: ReadOptions, *, growing: bool) -> Table:
    if path.exists() and not path.is_file():
        raise CorruptLogError(f"{path}: is not a regular file. Save the log to a file first.")
    with path.open("rb") as file:
        magic, size = file.read(4), file.seek(0, 2)
    if magic == parquet.MAGIC:
        return parquet.ParquetTable(path)
    if magic == _ZIP:
        from pipeline.logs.formats.workbook import open_sheet  # openpyxl is slow to import

        return open_sheet(path, options)
    if magic == _OLD_OFFICE:
        raise CorruptLogError(
            f"{path}: is an old or password-protected workbook. Save it as xlsx or CSV."
        )
    text = Text(path, lambda: path.open("rb"), size, options.encoding)
    return DelimitedTable(path, text, options.time_format, growing=growing)
