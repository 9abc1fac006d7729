"""From the files, folders and globs that a user names to a list of log files."""

import glob
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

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
        name = str(Path(pattern).expanduser().absolute())
        if Path(name).is_dir():
            found += sorted(_logs_under(name))
        elif Path(name).exists():
            found.append(name)
        elif any(mark in str(pattern) for mark in "*?["):
            found += sorted(_logs_matching(str(Path(pattern).expanduser())))
        else:
            raise InputError(
                f"{pattern}: no such file or folder. Check the path; "
                "a flag takes several names as A,B,C."
            )
    return [Path(name) for name in dict.fromkeys(map(os.path.abspath, found))]


def has_log_suffix(name: str) -> bool:
    return name.lower().endswith(_SUFFIXES)


def is_skipped(name: str) -> bool:
    name = name.lower()
    return (
        name.startswith(_SKIPPED_PREFIXES) or name.endswith(_SKIPPED_SUFFIXES) or name in _PAPERWORK
    )


def _logs_under(top: str) -> Iterator[str]:
    def refuse(error: OSError) -> None:
        raise InputError(f"{error.filename}: {error.strerror}. Check the folder's permissions.")

    for folder, subfolders, names in os.walk(top, onerror=refuse):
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
