"""Reading for as long as an analyst likes, without ever keeping a run out of its database."""

import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import TypeVar

from duckdb import DuckDBPyConnection

from estimator.errors import TruetagError
from pipeline.store.connection import attached, is_wanted, reading
from pipeline.store.old_formats import complete_public_tables

T = TypeVar("T")

_POLL_SECONDS = 0.05
_BLOCK_BYTES = 1 << 22


class _Wanted(Exception):
    """A run is waiting for the database."""


def read_giving_way(paths: Sequence[Path], work: Callable[[DuckDBPyConnection], T]) -> T:
    """Do the work with the databases `attached`. If a run needs one, start again on copies."""
    check = partial(_give_way, paths)
    with suppress(_Wanted), attached(paths, check) as db, _interrupted_for_runs(db, paths):
        return work(db)
    with TemporaryDirectory(prefix="truetag-") as folder:
        copies = [_copy(path, Path(folder, f"{n}.duckdb")) for n, path in enumerate(paths)]
        with attached(copies) as db:
            return work(db)


def read_alone(path: Path, work: Callable[[DuckDBPyConnection], T]) -> T:
    """The same for one database, whose tables then go by their plain names, as today's."""

    def work_in_it(db: DuckDBPyConnection) -> T:
        db.execute("USE db0")
        complete_public_tables(db)
        return work(db)

    return read_giving_way([path], work_in_it)


@contextmanager
def reading_briefly(path: Path) -> Iterator[DuckDBPyConnection]:
    """For one of many short reads, which could otherwise overlap with others' for ever."""
    wait_for_writer(path)
    with reading(path) as db:
        yield db


def wait_for_writer(path: Path) -> None:
    """Let a run that is waiting go first. Only for one who does not have the database open."""
    while is_wanted(path):
        time.sleep(_POLL_SECONDS)


def _give_way(paths: Sequence[Path]) -> None:
    if any(map(is_wanted, paths)):
        raise _Wanted


@contextmanager
def _interrupted_for_runs(db: DuckDBPyConnection, paths: Sequence[Path]) -> Iterator[None]:
    finished, interrupted = threading.Event(), threading.Event()

    def keep_watch() -> None:
        while not finished.wait(_POLL_SECONDS):
            if any(map(is_wanted, paths)):
                interrupted.set()
                db.interrupt()

    watch = threading.Thread(target=keep_watch, daemon=True)
    watch.start()
    try:
        yield
    except Exception:
        if not interrupted.is_set():
            raise
    finally:
        finished.set()
        watch.join()
    if interrupted.is_set():  # even without an error, its result may have been cut short
        raise _Wanted


def _copy(path: Path, copy: Path) -> Path:
    """Copying gives way too, and starts again until it fits in between two writes."""
    while True:
        try:
            _copy_unless_wanted(path, copy)
            return copy
        except _Wanted:
            time.sleep(_POLL_SECONDS)
        except OSError as error:
            raise TruetagError(
                f"{path}: a run needs it, and no copy can be made in {gettempdir()} "
                f"({error.strerror}). Free some space, or set TMPDIR."
            ) from error


def _copy_unless_wanted(path: Path, copy: Path) -> None:
    _give_way([path])
    # Closing the original would drop this process's lock on it, so it stays open to the end.
    with reading(path), ExitStack() as originals:
        for suffix in ("", ".wal"):
            source, target = Path(f"{path.resolve()}{suffix}"), Path(f"{copy}{suffix}")
            target.unlink(missing_ok=True)
            if source.exists():
                original = originals.enter_context(source.open("rb"))
                with target.open("wb") as file:
                    while block := original.read(_BLOCK_BYTES):
                        _give_way([path])
                        file.write(block)
