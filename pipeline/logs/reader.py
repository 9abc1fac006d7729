"""Opening a log of any format. The file's first bytes tell which, and not its name."""

from dataclasses import replace
from pathlib import Path
from zipfile import ZipFile

from pipeline.logs.archive_log import ArchiveLog
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.errors import CorruptLogError, readable
from pipeline.logs.formats import parquet
from pipeline.logs.formats.archive import in_memory, logs_in, open_zip
from pipeline.logs.formats.content import Content
from pipeline.logs.formats.decoding import Text
from pipeline.logs.formats.delimited import DelimitedTable
from pipeline.logs.formats.json_lines import JsonLinesTable, is_json
from pipeline.logs.log_file import LogFile
from pipeline.logs.options import ReadOptions
from pipeline.logs.table import BEGINNING, Place, Table, excerpt
from pipeline.logs.table_log import TableLog

_ZIP, _EMPTY_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"PK\x05\x06", b"\xd0\xcf\x11\xe0"
_XLSX_PART = "xl/workbook.xml"
_OTHER_DOCUMENT_PARTS = {"mimetype", "[Content_Types].xml"}  # ods; xlsb and the rest of Office


def open_log(
    path: Path,
    options: ReadOptions,
    *,
    growing: bool = False,
    precedents: Precedents | None = None,
    size: int | None = None,
    start: Place = BEGINNING,
) -> LogFile:
    """With `growing`, a last line without a line end is held back: it may be cut mid-number.

    Plain text is read as if it ended after `size` bytes, and its rows began at a bookmark's place.
    """
    precedents = precedents or Precedents()
    with readable(path):
        if path.exists() and not path.is_file():
            raise CorruptLogError(f"{path}: is not a regular file. Save the log to a file first.")
        content = Content(path, path.stat().st_size, lambda: path.open("rb"), on_disk=True)
        if _magic(content) in (_ZIP, _EMPTY_ZIP):
            archive = open_zip(content)
            if not _is_document(archive):
                return _open_archive(archive, content, options, precedents)
            archive.close()
        table = _open_table(content, options, growing=growing, size=size, start=start)
        return TableLog(table, options, precedents)


def _open_archive(
    archive: ZipFile, content: Content, options: ReadOptions, precedents: Precedents
) -> LogFile:
    def open_member(member: Content, own: Precedents) -> LogFile:
        with readable(member.path):
            return TableLog(_open_table(member, options, growing=False), options, own)

    members, others = logs_in(archive, content)
    if members[1:]:
        log: LogFile = ArchiveLog(content.path, members, open_member, precedents)
    else:
        log = open_member(members[0], precedents)
    if others:
        log.notes.facts["passed over"] = ", ".join(map(excerpt, others[:8]))
    return log


def _open_table(
    content: Content,
    options: ReadOptions,
    *,
    growing: bool,
    size: int | None = None,
    start: Place = BEGINNING,
) -> Table:
    magic = _magic(content)
    if magic == parquet.MAGIC:
        return parquet.ParquetTable(in_memory(content))
    if magic == _ZIP:
        return _open_workbook(in_memory(content), options)
    if magic == _OLD_OFFICE:
        from pipeline.logs.formats.old_workbook import open_old_sheet  # few logs need xlrd

        return open_old_sheet(content, options)
    text = Text(
        content if size is None else replace(content, size=min(size, content.size)),
        options.encoding,
    )
    if is_json(text):
        return JsonLinesTable(content.path, text, growing=growing)
    return DelimitedTable(content.path, text, options.time_format, growing=growing, start=start)


def _open_workbook(content: Content, options: ReadOptions) -> Table:
    from pipeline.logs.formats.workbook import open_sheet  # openpyxl is slow to import

    with open_zip(content) as archive:
        if _XLSX_PART in archive.namelist():
            return open_sheet(content, archive.infolist(), options)
        if _is_document(archive):
            raise CorruptLogError(f"{content.path}: is a document, but no xlsx. Save it as xlsx.")
    raise CorruptLogError(f"{content.path}: is an archive inside an archive. Unpack the outer one.")


def _is_document(archive: ZipFile) -> bool:
    return not {_XLSX_PART, *_OTHER_DOCUMENT_PARTS}.isdisjoint(archive.namelist())


def _magic(content: Content) -> bytes:
    with content.open() as file:
        return file.read(4)
