"""Opening a database. DuckDB admits one writer or many readers, so each waits for the other."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from estimator.errors import InputError, TruetagError, blaming
from pipeline.files.atomic import hidden_beside, replacing
from pipeline.store import schema
from pipeline.store.migrations import migrate, needs_migration
from pipeline.store.old_formats import complete_public_tables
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
_READERS_SECONDS = 2.0  # how long a writer lets readers finish before it asks them to give way
_WANTED_SECONDS = 2.0  # after which a request that is not renewed is a dead writer's
# Only DuckDB's own words: what it quotes from Windows is in the user's language. There a held
# file cannot be opened at all. Elsewhere that means a lack of permission, which will not pass.
_HELD = re.compile(
    "Could not set lock|already open in|different configuration"
    "|Cannot open file(?!.*(Permission denied|Read-only file system))"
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
            # Without a pool, it gives memory back all the time, and faults it in again.
            self._db.execute("SET block_allocator_memory = '160MB'")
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
            migrate(db)
        db.execute("CHECKPOINT")


@contextmanager
def attached(
    paths: Sequence[Path], check: Callable[[], None] = lambda: None
) -> Iterator[DuckDBPyConnection]:
    """A scratch database with these attached read-only, as db0, db1, …

    `check` may raise to give up. It is called before each, and while waiting for one.
    """
    with _reported(paths[0]), duckdb.connect(config=_OFFLINE) as db:
        db.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
        for number, path in enumerate(paths):
            attach(db, path, f"db{number}", check)
        yield db


def attach(
    db: DuckDBPyConnection, path: Path, name: str, check: Callable[[], None] = lambda: None
) -> None:
    command = f"ATTACH {schema.literal(str(path.resolve()))} AS {name} (TYPE duckdb, READ_ONLY)"
    check()
    _when_free(path, _patience(), partial(db.execute, command), lambda waited: check())
    _check_format(db, path, f"{name}._store.format")


@contextmanager
def drafting(file: Path) -> Iterator[DuckDBPyConnection]:
    """A new and empty file, which is written as a database is."""
    with _reported(file), _connect(file, read_only=False) as db:
        yield db


def is_wanted(path: Path) -> bool:
    """Whether a writer is waiting for the readers to give way."""
    try:
        return abs(time.time() - hidden_beside(path, "wanted").stat().st_mtime) < _WANTED_SECONDS
    except OSError:
        return False


@contextmanager
def _asking_for_way(path: Path, patience: float) -> Iterator[Callable[[float], None]]:
    """Yield what a writer calls while it waits. It asks by a file, which any reader can see."""
    request = hidden_beside(path, "wanted")

    def ask(waited: float) -> None:
        if waited > min(_READERS_SECONDS, patience / 10):
            with suppress(OSError):
                request.touch()

    try:
        yield ask
    finally:
        with suppress(OSError):
            request.unlink()


@contextmanager
def _opened(path: Path, patience: float, *, read_only: bool) -> Iterator[DuckDBPyConnection]:
    connect = partial(_connect, path, read_only=read_only)
    with nullcontext(lambda waited: None) if read_only else _asking_for_way(path, patience) as ask:
        connection = _when_free(path, patience, connect, ask)
    with _reported(path), connection as db:
        _check_format(db, path, "_store.format")
        if read_only:
            complete_public_tables(db)
        else:
            _bring_up_to_date(db, path)
        yield db


def _bring_up_to_date(db: DuckDBPyConnection, path: Path) -> None:
    with blaming(path):
        if needs_migration(db):
            with transaction(db):
                migrate(db)
            db.execute("CHECKPOINT")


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
    path: Path,
    patience: float,
    connect: Callable[[], DuckDBPyConnection],
    waiting: Callable[[float], None],
) -> DuckDBPyConnection:
    if not path.is_file():
        raise InputError(f"{path}: no such database. Check the path; `truetag run` makes one.")
    began = time.monotonic()
    while True:
        try:
            return connect()
        except duckdb.Error as error:
            message = str(error)
        except UnicodeDecodeError as error:  # DuckDB's message, with words in a Windows code page
            message = error.object.decode(errors="replace")
        if "not a valid DuckDB" in message:
            raise _foreign(path)
        if not _HELD.search(message):
            raise TruetagError(f"{path}: cannot be opened: {message}")
        if (waited := time.monotonic() - began) >= patience:
            raise _still_held(path, patience, message)
        waiting(waited)
        time.sleep(_POLL_SECONDS)


def _still_held(path: Path, patience: float, message: str) -> TruetagError:
    pid = re.search(r"PID (\d+)", message)
    holder = f"PID {pid[1]}" if pid else f"a client ({' '.join(message.split())})"
    return TruetagError(
        f"{path}: still held by {holder} after {patience:g} s. Nothing is lost: close that client "
        "and try again. `truetag export` makes a copy that a client can keep open."
    )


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
