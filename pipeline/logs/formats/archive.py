"""The logs in a zip archive. Nothing is unpacked onto the disk."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO

from pipeline.logs.errors import CorruptLogError, IncompleteLogError
from pipeline.logs.find import has_log_suffix, is_skipped
from pipeline.logs.formats.content import Content
from pipeline.logs.limits import (
    MAX_ARCHIVE_BYTES,
    MAX_ARCHIVE_FILES,
    MAX_ARCHIVE_RATIO,
    MAX_MEMBER_BYTES,
    SMALL_ARCHIVE_BYTES,
)

_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, UnicodeDecodeError)
_ENCRYPTED = 0x1
# Python unpacks these two bit by bit, but the others in one go, however large the result.
_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def open_zip(content: Content) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(content.seekable())
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise IncompleteLogError(
            f"{content.path}: the archive or workbook stops short. Wait until it is written, or"
            " copy it again."
        ) from None


def logs_in(archive: zipfile.ZipFile, content: Content) -> tuple[list[Content], list[str]]:
    """The files that a folder of the same contents would give, and the names of the others."""
    files = {
        member: PurePosixPath(member.filename.replace("\\", "/").lstrip("/"))
        for member in sorted(archive.infolist(), key=lambda member: member.filename)
        if not member.filename.endswith(("/", "\\"))
    }
    files = {member: name for member, name in files.items() if not any(map(is_skipped, name.parts))}
    logs = [member for member in files if has_log_suffix(member.filename) or len(files) == 1]
    _check(logs, content)
    if len({files[member] for member in logs}) < len(logs):
        raise CorruptLogError(f"{content.path}: holds two files of one name. Pack it again.")
    paths = {member: content.path / files[member] for member in logs}
    return (
        [Content(p, m.file_size, partial(_open_member, archive, m, p)) for m, p in paths.items()],
        [str(name) for member, name in files.items() if member not in paths],
    )


def in_memory(content: Content) -> Content:
    """Unpack once a file that will be opened many times."""
    if content.on_disk:
        return content
    if content.size > MAX_MEMBER_BYTES:
        raise CorruptLogError(
            f"{content.path}: is larger than the limit of {MAX_MEMBER_BYTES // 10**6} MB for"
            " Parquet or a workbook inside an archive. Unpack it first."
        )
    with content.open() as file:
        whole = file.read(content.size)
    return Content(content.path, content.size, lambda: io.BytesIO(whole))


def _check(logs: list[zipfile.ZipInfo], content: Content) -> None:
    """An entry never yields more than its stated size, so the sizes can be trusted."""
    unpacked = sum(member.file_size for member in logs)
    if not logs:
        problem = "holds no log: no CSV, text, JSON Lines, Parquet or Excel file. Check the path"
    elif len(logs) > MAX_ARCHIVE_FILES:
        problem = f"holds more than the limit of {MAX_ARCHIVE_FILES:,} logs. Unpack it first"
    elif unpacked > min(
        MAX_ARCHIVE_BYTES, max(MAX_ARCHIVE_RATIO * content.size, SMALL_ARCHIVE_BYTES)
    ):
        problem = (
            f"unpacks to {unpacked // 10**6:,} MB, and the limit is {MAX_ARCHIVE_RATIO} times its"
            f" own size, or {MAX_ARCHIVE_BYTES // 10**6:,} MB. If you trust it, unpack it first"
        )
    elif any(member.flag_bits & _ENCRYPTED for member in logs):
        problem = "is protected by a password. Unpack it first"
    elif any(member.compress_type not in _METHODS for member in logs):
        problem = "is packed by another method than Deflate. Unpack it first"
    else:
        return
    raise CorruptLogError(f"{content.path}: {problem}.")


@contextmanager
def _open_member(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, path: Path
) -> Iterator[IO[bytes]]:
    try:
        with archive.open(member) as file:
            yield file
    except _DAMAGE as error:
        raise CorruptLogError(f"{path}: the archive is damaged ({error}). Copy it again.") from None
