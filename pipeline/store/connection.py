"""Opening a database. DuckDB admits one writer or many readers, so each waits for the other."""

import os
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from estimator.errors import InputError, TruetagError
from pipeline.atomic import replacing
from pipeline.store import schema

Settings = dict[str, str | bool | int | float | list[str]]

OFFLINE: Settings = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_WRITER: Settings = {
    **OFFLINE,
    "storage_compatibility_version": "v1.0.0",
    # Without a limit, DuckDB keeps in memory all that a long run has written.
    "memory_limit": "192MB",
    "threads": 1,
}
_TIMEOUT_VARIABLE = "TRUETAG_LOCK_TIMEOUT"
POLL_SECONDS = 0.01
_HELD = re.compile(
    "Could not set lock|being used by another process|already open in|different configuration"
)


@contextmanager
def reading(path: Path) -> Iterator[DuckDBPyConnection]:
    """A read-only connection. Keep it briefly: a run cannot write while it is open."""
    with _opened(path, read_only=True) as db:
        yield db


@contextmanager
def writing(path: Path) -> Iterator[DuckDBPyConnection]:
    """A connection that may write, for the holder of `exclusive`. Nobody can read meanwhile."""
    with _opened(path, read_only=False) as db:
        yield db


@contextmanager
def transaction(db: DuckDBPyConnection) -> Iterator[None]:
    db.begin()
    try:
        yield
    except BaseException:
        with suppress(duckdb.Error):  # the first error is the one to report
            db.rollback()
        raise
    db.commit()


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Keep other runs away from a database. The system frees the lock if the process dies."""
    from filelock import FileLock, Timeout

    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a database file, such as plant.duckdb")
    real = path.resolve()
    lock = FileLock(real.with_name(f".{real.name}.lock"), timeout=_patience())
    try:
        lock.acquire()
    except Timeout:
        raise TruetagError(
            f"{path}: another run is still working on it. Nothing was changed; run again later."
        ) from None
    except OSError as error:
        raise TruetagError(f"{path}: cannot write in its folder ({error.strerror})") from error
    try:
        yield
    finally:
        lock.release()


def create_if_absent(path: Path) -> None:
    """Make an empty database, whole or not at all. For the holder of `exclusive`."""
    if path.exists() and path.stat().st_size:
        return
    path = path.resolve()
    # A deleted database may have left its journal, which DuckDB would apply to the new one.
    path.with_name(f"{path.name}.wal").unlink(missing_ok=True)
    with _reported(path), replacing(path) as draft, _connect(draft, read_only=False) as db:
        with transaction(db):
            schema.create_tables(db)
        db.execute("CHECKPOINT")


@contextmanager
def _opened(path: Path, *, read_only: bool) -> Iterator[DuckDBPyConnection]:
    if not path.is_file():
        raise InputError(f"{path}: no such database. Check the path; `truetag run` makes one.")
    with _reported(path), _connect_when_free(path, read_only=read_only) as db:
        _check_format(db, path)
        yield db


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (duckdb.IOException, duckdb.TransactionException, duckdb.FatalException) as error:
        raise TruetagError(
            f"{path}: {error}. If the disk is full, free some space and run again: "
            "what was committed is safe."
        ) from error


def _connect(path: Path, *, read_only: bool) -> DuckDBPyConnection:
    # The prefix stops DuckDB from treating a file as CSV, SQLite or a service by its name.
    name = f"duckdb:{path.resolve()}"
    db = duckdb.connect(name, read_only=read_only, config=OFFLINE if read_only else _WRITER)
    db.execute("SET enable_progress_bar = false")
    return db


def _connect_when_free(path: Path, *, read_only: bool) -> DuckDBPyConnection:
    patience = _patience()
    deadline = time.monotonic() + patience
    while True:
        try:
            return _connect(path, read_only=read_only)
        except duckdb.Error as error:
            if "not a valid DuckDB" in str(error):
                raise _foreign(path) from None
            if not _HELD.search(str(error)):
                raise TruetagError(f"{path}: cannot be opened: {error}") from error
            if time.monotonic() >= deadline:
                holder = re.search(r"PID (\d+)", str(error))
                raise TruetagError(
                    f"{path}: still held by PID {holder[1] if holder else os.getpid()} after "
                    f"{patience:g} s. Nothing is lost: close that client and try again. "
                    "`truetag export` makes a copy that a client can keep open."
                ) from None
        time.sleep(POLL_SECONDS)


def _patience() -> float:
    text = os.environ.get(_TIMEOUT_VARIABLE, "30")
    if not re.fullmatch(r"\d+(\.\d*)?", text):
        raise InputError(f"{_TIMEOUT_VARIABLE} is {text!r}: give a number of seconds")
    return float(text)


def _check_format(db: DuckDBPyConnection, path: Path) -> None:
    try:
        found = db.execute("SELECT version FROM _store.format WHERE product = 'truetag'").fetchone()
    except (duckdb.CatalogException, duckdb.BinderException):
        found = None
    if found is None:
        raise _foreign(path)
    if found[0] > schema.VERSION:
        raise InputError(
            f"{path}: was written by a newer truetag (format {found[0]}; this one reads "
            f"{schema.VERSION}). Upgrade truetag."
        )


def _foreign(path: Path) -> InputError:
    return InputError(f"{path}: is not a truetag database, and was left alone. Name another file.")
