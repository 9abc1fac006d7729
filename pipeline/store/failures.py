"""A note beside a database that a run has failed, and none has succeeded since.

It is a file of its own, because what fails may be the opening of the database.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from estimator.errors import TruetagError
from pipeline.files.atomic import hidden_beside
from pipeline.text import printable


@dataclass(frozen=True)
class Failure:
    time_us: int
    error: str


def last_failure(database: Path) -> Failure | None:
    note = _note(database)
    try:
        time_us = note.stat().st_mtime_ns // 1000
    except OSError:
        return None
    error = ""
    with suppress(OSError):
        error = note.read_text(encoding="utf-8", errors="replace")
    return Failure(time_us, error or "the cause could not be kept; the disk may be full")


def note_failure(database: Path, error: str) -> None:
    with suppress(OSError):  # the first error is the one to report
        if database.is_file():
            _note(database).write_text(printable(error), encoding="utf-8")


def clear_failure(database: Path) -> None:
    _note(database).unlink(missing_ok=True)


def cause_of(error: Exception) -> str:
    """Other libraries' messages may quote a URL, secrets and all."""
    return str(error) if isinstance(error, TruetagError | OSError) else type(error).__name__


@contextmanager
def noting_failure(*databases: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        for database in databases:
            note_failure(database, cause_of(error))
        raise


def _note(database: Path) -> Path:
    return hidden_beside(database, "failure")
