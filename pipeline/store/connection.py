"""Opening a database. DuckDB admits one writer or many readers, so each waits for the other."""

import os
import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from estimator.errors import InputError, TruetagError
from pipeline.files.atomic import hidden_beside, replacing
from pipeline.store import schema
from pipeline.times import seconds_from_environment

Settings = dict[str, str | bool | int | float | list[str]]

_OFFLINE: Settings = {"autoinstall_known_extensions": False, "autoload_known_extensions": False}
_WRITER: Settings = {
    **_OFFLINE,
    "storage_compatibility_version": schema.STORAGE,
    "checkpoint_threshold": "32MB",  # fewer checkpoints, while the journal's rows fit in memory
    "threads": 2,
}
_POLL_SECONDS = 0.01
_HELD = re.compile(
    "Could not set lock|being used by another process|already open in|different configuration"
)


@contextmanager
def reading(path: Path) -> Iterator[DuckDBPyConnection]:
    """A read-only connection. Keep it briefly: a run cannot write while it is open."""
    with _opened(path, _patience(), read_only=True) as db:
        yield db


@contextmanager
def writing(path: Path, patience: float | None = None) -> Iterator[DuckDBPyConnection]:
    """A connection that may write, for the holder of `exclusive`. Nobody can read meanwhile."""
    with _opened(path, patience or _patience(), read_only=False) as db:
        yield db


class Turns:
    """A writer's connection that is given up now and then, so that readers get their turn."""

    _WRITE_SECONDS = 4.0
    _PAUSE_SECONDS = 5 * _POLL_SECONDS

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._path = path
        self._held = stack.enter_context(ExitStack())
        self._db: DuckDBPyConnection | None = None
        self._since = 0.0

    def connection(self) -> DuckDBPyConnection:
        if self._db is None:
            self._db = self._held.enter_context(writing(self._path))
            # Without a limit, DuckDB keeps in memory all that it has written.
            self._db.execute("SET memory_limit = '160MB'")
            self._since = time.monotonic()
        return self._db

    def pause_if_due(self) -> None:
        if self._db is not None and time.monotonic() - self._since > self._WRITE_SECONDS:
            self._db = None
            self._held.close()
            time.sleep(self._PAUSE_SECONDS)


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
    lock = FileLock(hidden_beside(path, "lock"), timeout=_patience())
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


def is_abandoned(path: Path) -> bool:
    """Whether it is certain that no run holds `exclusive` now."""
    from filelock import FileLock

    file = hidden_beside(path, "lock")
    with suppress(OSError):  # it is held, or we may not try it
        if file.exists():  # beside a copy of the database there is none
            with FileLock(file, timeout=0, preserve_lock_file=True):
                return True
    return False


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
def attached(paths: Sequence[Path]) -> Iterator[DuckDBPyConnection]:
    """A scratch database with these attached read-only, as db0, db1, …"""
    with _reported(paths[0]), duckdb.connect(config=_OFFLINE) as db:
        db.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
        for number, path in enumerate(paths):
            name = schema.literal(str(path.resolve()))
            attach = f"ATTACH {name} AS db{number} (TYPE duckdb, READ_ONLY)"
            _when_free(path, _patience(), partial(db.execute, attach))
            _check_format(db, path, f"db{number}._store.format")
        yield db


@contextmanager
def _opened(path: Path, patience: float, *, read_only: bool) -> Iterator[DuckDBPyConnection]:
    connect = partial(_connect, path, read_only=read_only)
    with _reported(path), _when_free(path, patience, connect) as db:
        _check_format(db, path, "_store.format")
        yield db


@contextmanager
def _reported(path: Path) -> Iterator[None]:
    try:
        yield
    except (duckdb.OperationalError, duckdb.FatalException) as error:
        raise TruetagError(
            f"{path}: {error}. If the disk is full, free some space and run again: "
            "what was committed is safe."
        ) from error
    except RuntimeError as error:
        if str(error) == "Query interrupted":  # DuckDB's form of Ctrl-C
            raise KeyboardInterrupt from None
        raise


def _connect(path: Path, *, read_only: bool) -> DuckDBPyConnection:
    # The prefix stops DuckDB from treating a file as CSV, SQLite or a service by its name.
    # It would also become part of the default temporary folder's name.
    real = path.resolve()
    config = (_OFFLINE if read_only else _WRITER) | {"temp_directory": f"{real}.tmp"}
    db = duckdb.connect(f"duckdb:{real}", read_only=read_only, config=config)
    db.execute("SET enable_progress_bar = false")
    return db


def _when_free(
    path: Path, patience: float, connect: Callable[[], DuckDBPyConnection]
) -> DuckDBPyConnection:
    if not path.is_file():
        raise InputError(f"{path}: no such database. Check the path; `truetag run` makes one.")
    deadline = time.monotonic() + patience
    while True:
        try:
            return connect()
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
        time.sleep(_POLL_SECONDS)


def _patience() -> float:
    return seconds_from_environment("TRUETAG_LOCK_TIMEOUT", 30)


def _check_format(db: DuckDBPyConnection, path: Path, table: str) -> None:
    try:
        found = db.execute(f"SELECT version FROM {table} WHERE product = 'truetag'").fetchone()
    except (duckdb.CatalogException, duckdb.BinderException):
        found = None
    if found is None or not isinstance(found[0], int):
        raise _foreign(path)
    if found[0] > schema.VERSION:
        raise InputError(
            f"{path}: was written by a newer truetag (format {found[0]}; this one reads "
            f"{schema.VERSION}). Upgrade truetag."
        )


def _foreign(path: Path) -> InputError:
    return InputError(f"{path}: is not a truetag database, and was left alone. Name another file.")
