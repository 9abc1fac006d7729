"""Dropping a database's old per-sample rows. What is kept starts at a checkpoint."""

import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection
from filelock import BaseFileLock, FileLock, Timeout

from estimator.errors import InputError, TruetagError
from pipeline.alerts.delivery import outbox_lock
from pipeline.files.atomic import hidden_beside
from pipeline.health.coverage import LACKING_WINDOWS
from pipeline.replay.locate import ChangedLogError, LogFinder
from pipeline.replay.record import RunRecord, check_pruned_rows, read_record
from pipeline.replay.restart import advance_checkpoint
from pipeline.run.request import Watcher
from pipeline.store import checkpoints
from pipeline.store.checkpoints import Checkpoint
from pipeline.store.connection import exclusive, reading, writing
from pipeline.store.giving_way import read_alone
from pipeline.store.prune import draft_from
from pipeline.store.prunings import Pruning
from pipeline.store.runs import username, versions_json
from pipeline.times import now_us, spell_time


@dataclass(frozen=True)
class Pruned:
    samples: int
    first_us: int  # of what is kept
    bytes_before: int
    bytes_after: int

    def lines(self) -> list[str]:
        kept = f"Kept:      everything from {spell_time(self.first_us)}"
        if not self.samples:
            return ["Nothing was pruned.", kept]
        return [
            f"Pruned:    {self.samples:,} samples",
            f"{kept}, and every incident, finding, alert and action",
            f"Size:      {self.bytes_after / 1e6:,.1f} MB, from {self.bytes_before / 1e6:,.1f} MB",
        ]


def prune(path: Path, keep_us: int, places: Sequence[str], watcher: Watcher) -> Pruned:
    """`keep_us` counts back from the last sample, so a feed that has stopped loses no more."""
    with reading(path):  # a mistyped path should not leave a lock behind
        pass

    def plan(db: DuckDBPyConnection) -> tuple[RunRecord, int, Checkpoint]:
        record = read_record(db, path)
        check_pruned_rows(db, record)  # or an edit would be sealed in
        wanted_us = min(record.end_us - keep_us, _start_of_latest_windows(db, record))
        return record, wanted_us, checkpoints.checkpoint_before(db, wanted_us)

    with _holding(
        FileLock(hidden_beside(path, "prune.lock"), 0), f"{path}: is being pruned already"
    ):
        size = path.stat().st_size
        record, wanted_us, stored = read_alone(path, plan)
        _leave_checkpoint(path)
        start = _start_near(record, stored, wanted_us, places, watcher)
        if not (samples := start.samples - record.start.samples) or start.next_us is None:
            return Pruned(0, record.first_us, size, size)
        pruning = Pruning(now_us(), username(), platform.node(), versions_json(), start.next_us)
        with draft_from(path, start) as draft:
            draft.copy_most([*record.prunings, pruning])
            with _holding(outbox_lock(path), f"{path}: a run is still delivering"), exclusive(path):
                draft.replace_original()
        return Pruned(samples, start.next_us, size, path.stat().st_size)


def _start_of_latest_windows(db: DuckDBPyConnection, record: RunRecord) -> int:
    """`status` needs them."""
    latest = f"SELECT window_start FROM _store.windows ORDER BY 1 DESC LIMIT {LACKING_WINDOWS}"
    [(start_us,)] = db.execute(f"SELECT epoch_us(min(window_start)) FROM ({latest})").fetchall()
    return record.first_us if start_us is None else start_us


def _leave_checkpoint(path: Path) -> None:
    """A later pruning can start from here, even if the logs are gone by then."""
    with exclusive(path), writing(path) as db:
        if checkpoints.position(db).samples > checkpoints.samples_at_last_checkpoint(db):
            checkpoints.keep_position(db)


def _start_near(
    record: RunRecord, stored: Checkpoint, wanted_us: int, places: Sequence[str], watcher: Watcher
) -> Checkpoint:
    stored_us = stored.next_us or record.first_us
    if stored_us >= wanted_us:
        return stored
    finder = LogFinder(record, places)
    try:
        return advance_checkpoint(record, stored, wanted_us, finder, watcher)
    except (InputError, ChangedLogError) as error:
        watcher.warning(
            f"the results from {spell_time(stored_us)} to {spell_time(wanted_us)} stay for now, "
            f"as it takes their logs to cut between two checkpoints. {error}"
        )
        return stored


@contextmanager
def _holding(lock: BaseFileLock, if_held: str) -> Iterator[None]:
    try:
        lock.acquire()
    except Timeout:
        raise TruetagError(f"{if_held}. Nothing was pruned; try again later.") from None
    try:
        yield
    finally:
        lock.release()
