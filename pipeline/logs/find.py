"""From the files, folders and globs that a user names to a list of log files."""

import glob
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from estimator.errors import InputError

_TEXT_SUFFIXES = (".csv", ".tsv", ".tab", ".txt", ".dat", ".jsonl", ".ndjson")
_SUFFIXES = (
    *(".parquet", ".parq", ".pq", ".xlsx", ".xlsm", ".xls", ".zip"),
    *_TEXT_SUFFIXES,
    *(f"{suffix}.gz" for suffix in _TEXT_SUFFIXES),
)
# Hidden files, Office's locks, and the bookkeeping of Spark, Hadoop and Delta Lake.
_SKIPPED_PREFIXES = (
    *(".", "~", "__macosx"),
    *("_temporary", "_delta_log", "_success", "_metadata", "_common_meta"),
)
_SKIPPED_SUFFIXES = (".tmp", ".temp", ".part", ".partial", ".filepart", ".crdownload", "~")
_PAPERWORK = ("readme.txt", "license.txt", "licence.txt", "alerts.jsonl")


def find_logs(patterns: Iterable[str | Path]) -> list[Path]:
    """Absolute paths, each once. A folder or glob may yield none; a missing path is an error.

    A file that is named outright is taken whatever its name.
    """
    found: list[str] = []
    for pattern in patterns:
        try:
            found += _logs_named(pattern)
        except OSError as error:
            _refuse(error)
    return [Path(name) for name in dict.fromkeys(map(os.path.abspath, found))]


def has_log_suffix(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES)


def is_skipped(name: str) -> bool:
    name = name.lower()
    return (
        name.startswith(_SKIPPED_PREFIXES) or name.endswith(_SKIPPED_SUFFIXES) or name in _PAPERWORK
    )


def _logs_named(pattern: str | Path) -> list[str]:
    path = Path(pattern).expanduser()
    if path.is_dir():
        return sorted(_logs_under(str(path.absolute())))
    if path.exists():
        return [str(path)]
    if _has_wildcard(str(pattern)):
        _try_folders(path)
        return sorted(_logs_matching(str(path)))
    raise InputError(
        f"{pattern}: no such file or folder. Check the path; a flag takes several names as A,B,C."
    )


def _has_wildcard(text: str) -> bool:
    return any(mark in text for mark in "*?[")


def _refuse(error: OSError) -> NoReturn:
    raise InputError(f"{error.filename}: {error.strerror}. Check the folder's permissions.")


def _try_folders(pattern: Path) -> None:
    """Look into each folder that a glob has to, since `glob` takes a closed one for empty."""
    for step in (pattern, *pattern.parents):
        if not _has_wildcard(str(step)):
            return
        for match in glob.iglob(f"{step.parent}{os.sep}", recursive=True):  # noqa: PTH207
            if is_skipped(Path(match).name):
                continue
            with suppress(FileNotFoundError):
                if _has_wildcard(step.name):
                    os.scandir(match).close()
                else:
                    Path(match, step.name).stat()


def _logs_under(top: str) -> Iterator[str]:
    for folder, subfolders, names in os.walk(top, onerror=_refuse):
        subfolders[:] = [name for name in subfolders if not is_skipped(name)]
        for name in names:
            if has_log_suffix(name) and not is_skipped(name):
                yield f"{folder}{os.sep}{name}"


def _logs_matching(pattern: str) -> Iterator[str]:
    for match in glob.iglob(pattern, recursive=True):  # noqa: PTH207 (it takes absolute patterns)
        path = Path(match)
        if is_skipped(path.name):
            continue
        if path.is_dir():
            yield from _logs_under(match)
        else:
            yield match
