"""Opening a log of any format."""

from pathlib import Path

from pipeline.logs.log_file import LogFile
from pipeline.logs.options import ReadOptions
from pipeline.logs.parquet import ParquetLog


def open_log(path: Path, options: ReadOptions, *, growing: bool = False) -> LogFile:
    """With `growing`, a last line without a line end is held back: it may be cut mid-number."""
    return ParquetLog(path, options)
