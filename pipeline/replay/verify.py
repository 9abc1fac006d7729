"""Checking a whole database against its logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import starmap
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from estimator.bank import Bank
from estimator.errors import TruetagError
from estimator.state import State
from pipeline.intake.grid import Grid
from pipeline.replay.compare import Comparison, Reproduction
from pipeline.replay.locate import FoundLog, LogFinder
from pipeline.replay.record import (
    EARLIEST,
    LATEST,
    EvidenceError,
    RunRecord,
    check_pruned_rows,
    read_record,
)
from pipeline.replay.rounding import is_same_state
from pipeline.replay.sensors import check_sensors
from pipeline.run.request import Watcher
from pipeline.store.checkpoints import Checkpoint
from pipeline.store.giving_way import read_alone
from pipeline.store.old_formats import as_today
from pipeline.store.prunings import Pruning
from pipeline.store.results import stored_rows
from pipeline.store.schema import PUBLIC_TABLES, create_tables, identifier
from pipeline.store.sensors import SensorRow, stored_sensors
from pipeline.store.signs import are_signs_intact
from pipeline.store.views import create_views
from pipeline.times import spell_time


@dataclass(frozen=True)
class Verification:
    logs: list[FoundLog]
    reproduction: Reproduction
    banks: int
    alerts: int
    incidents: int
    pruning: Pruning | None  # the last

    def lines(self) -> list[str]:
        result = self.reproduction
        exactly = "bit for bit"
        if result.rows_differing:
            exactly = (
                f"to within {result.largest_difference:.1e}, with no verdict changed. That is "
                "rounding: they were stored on another processor or with other library versions"
            )
        notes = [
            f"Note:      {log.path} is {log.condition}"
            + (f", and now at {log.found_at}" if log.found_at != log.path else "")
            for log in self.logs
            if log.condition != "unchanged"
        ]
        moved = sum(log.found_at != log.path for log in self.logs)
        return [
            "The evidence is intact.",
            f"Logs:      {len(self.logs):,} checked" + (f", {moved:,} of them moved" * bool(moved)),
            f"Banks:     {self.banks:,} checked",
            f"Results:   {result.samples:,} estimates and {result.windows:,} verdicts "
            f"reproduced {exactly}",
            f"Alerts:    {self.alerts:,} checked",
            f"Incidents: {self.incidents:,} checked",
            *([_pruning_line(self.pruning)] if self.pruning else []),
            *dict.fromkeys(notes),
        ]


@dataclass(frozen=True)
class _Stored:
    """Read at one moment, since runs may go on."""

    record: RunRecord
    estimates: int
    checkpoints: list[Checkpoint]
    sensors: list[SensorRow]


def verify(db_path: Path, places: Sequence[str], watcher: Watcher) -> Verification:
    """Raises EvidenceError for the first thing that was changed."""
    stored = read_alone(db_path, partial(_read, db_path))
    record = stored.record
    finder = LogFinder(record, places)
    pruned_us = Grid.from_json(record.start.grid).last_us if record.prunings else None
    sources = record.history.sources_between(
        EARLIEST if pruned_us is None else pruned_us + 1, LATEST
    )
    for done, log in enumerate(sorted(sources, key=lambda s: s.source.first_us), 1):
        finder.locate(log.source)
        if edit := finder.edits.get(log.source.path):
            raise EvidenceError(edit)
        watcher.progress("Checking logs", done, len(sources))
    reproduction = _recompute(stored, finder, watcher)
    check_sensors(record, stored.sensors)
    alerts, incidents = read_alone(db_path, partial(_count_checked_alerts, db_path))
    pruning = record.prunings[-1] if record.prunings else None
    return Verification(finder.found, reproduction, len(record.banks), alerts, incidents, pruning)


def _pruning_line(pruning: Pruning) -> str:
    when = spell_time(pruning.time_us - pruning.time_us % 1_000_000)
    return (
        f"Pruned:    before {spell_time(pruning.before_us)}, by {pruning.username or 'someone'} at "
        f"{when}. What is kept of that time is as it was then, but was not recomputed"
    )


def _read(db_path: Path, db: DuckDBPyConnection) -> _Stored:
    record = read_record(db, db_path)
    _check_nothing_was_added(db, record)
    check_pruned_rows(db, record)
    [(estimates,)] = db.execute("SELECT count(*) FROM _store.estimates").fetchall()
    points = starmap(Checkpoint, db.execute("FROM _store.checkpoints").fetchall())
    sensors = stored_sensors(db, record.position.bank_id)
    return _Stored(record, estimates, [*points, record.position], sensors)


def _count_checked_alerts(db_path: Path, db: DuckDBPyConnection) -> tuple[int, int]:
    """And the incidents."""
    _check_derived_tables(db, read_record(db, db_path))
    [counts] = db.execute(
        "SELECT (SELECT count(*) FROM alerts), (SELECT count(*) FROM incidents)"
    ).fetchall()
    return counts


def _check_nothing_was_added(db: DuckDBPyConnection, record: RunRecord) -> None:
    tables = [("estimates", "time", -1), ("windows", "window_end", 0), ("notes", "time", 0)]
    for name, key, end in tables:
        [(count, first)] = db.execute(
            f"""SELECT count(*), epoch_us(min({key})) FROM {as_today(db, f"_store.{name}")}
            WHERE {key} > make_timestamptz(?::BIGINT) OR {key} IS NULL""",
            [record.end_us + end],
        ).fetchall()
        if count:
            when = "NULL" if first is None else spell_time(first)
            raise record.changed(f"the row of `{name}` with {key} {when} is after the last run's")
    [(run_id,)] = db.execute("""
        SELECT min(run_id) FROM runs LEFT JOIN banks USING (bank_id)
        WHERE bank_sha256 IS DISTINCT FROM sha256""").fetchall()
    if run_id is not None:
        raise record.changed(f"run {run_id} used a bank with another SHA-256 than `banks` holds")


def _recompute(stored: _Stored, finder: LogFinder, watcher: Watcher) -> Reproduction:
    """From the first sample on, believing no checkpoint but the one that a pruning sealed."""
    record = stored.record
    pruned = record.start.samples if record.prunings else 0
    comparison = Comparison(record.path, record.first_us if pruned else None)
    result = comparison.result
    previous: tuple[Bank, State] | None = None
    unreached: list[Checkpoint] = []
    for bank_id in range(1, len(record.banks) + 1):
        bank = record.bank(bank_id)
        if (start := record.history.starts.get(bank_id)) is None:  # all its service was pruned
            continue
        if pruned and not previous:
            state = State.from_bytes(bank, start.state)
        else:
            state = record.first_state(bank_id, bank, previous)
        # By the number of samples to recompute before them.
        points = {p.samples - pruned: p for p in stored.checkpoints if p.bank_id == bank_id}
        chunks = record.history.chunks(start, finder.locate)
        _check_state(record, bank, state, points.pop(result.samples, None))
        starts = [(point.next_us or 0) // record.period_us for point in points.values()]
        steps = record.steps(bank, state, chunks, starts)
        for _, state, estimates, verdicts in steps:
            comparison.add(bank.plant, stored_rows(bank, bank_id, estimates, verdicts))
            if mismatch := result.first_beyond_rounding:
                raise record.changed(mismatch.description)
            _check_state(record, bank, state, points.pop(result.samples, None))
            watcher.progress("Recomputing", result.samples, record.position.samples - pruned)
        previous, unreached = (bank, state), [*unreached, *points.values()]
    if not result.samples == stored.estimates == record.position.samples - pruned:
        raise record.changed(
            f"it holds {stored.estimates:,} estimates, but the logs that its runs name give "
            f"{result.samples:,}"
        )
    if unreached:
        raise _forged(record, unreached[0])
    return result


def _check_state(record: RunRecord, bank: Bank, state: State, point: Checkpoint | None) -> None:
    """A forged checkpoint would mislead replays, and the last one the next run."""
    if point is None:
        return
    stored = State.from_bytes(bank, point.state).arrays()
    if not all(is_same_state(stored[name], want) for name, want in state.arrays().items()):
        raise _forged(record, point)


def _forged(record: RunRecord, point: Checkpoint) -> TruetagError:
    when = spell_time(point.next_us or record.first_us)
    return record.changed(f"the checkpoint at {when} does not follow from the logs")


def _check_derived_tables(db: DuckDBPyConnection, record: RunRecord) -> None:
    """Alerts follow from the verdicts, and every public view from what has been checked."""
    with duckdb.connect() as fresh:
        create_tables(fresh)
        create_views(fresh, record.banks)
        due = _view_queries(fresh)
    actual = _view_queries(db)
    if not are_signs_intact(db):
        raise record.changed("the detector or the reason of a row of `findings` was edited")
    _check_rows(db, record, "alerts", "_store.alerts", due["due_alerts"])
    for name in PUBLIC_TABLES:
        # Another version may have worded it differently.
        if name in due and actual.get(name) != due[name]:
            _check_rows(db, record, name, name, as_today(db, due[name]))


def _view_queries(db: DuckDBPyConnection) -> dict[str, str]:
    stored = "duckdb_views() WHERE NOT internal AND NOT temporary"
    views = db.execute(f"SELECT view_name, sql FROM {stored}").fetchall()
    return {name: sql.split(" AS ", 1)[1].rstrip("; \n") for name, sql in views}


def _check_rows(db: DuckDBPyConnection, record: RunRecord, name: str, table: str, due: str) -> None:
    try:
        names = db.sql(due).columns
        columns = ", ".join(map(identifier, names))
        have, want = f"SELECT {columns} FROM {table}", f"SELECT {columns} FROM ({due})"
        key = identifier(names[0])
        is_time = "TIME" in str(db.sql(due).types[0])
        first = db.execute(f"""
            SELECT {f"epoch_us({key})" if is_time else key}, bool_or(gone), bool_or(NOT gone) FROM (
                SELECT {key}, true AS gone FROM ({want} EXCEPT ALL {have})
                UNION ALL SELECT {key}, false FROM ({have} EXCEPT ALL {want})
            ) GROUP BY 1 ORDER BY 1 LIMIT 1""").fetchall()
    except (duckdb.CatalogException, duckdb.BinderException, duckdb.ConversionException):
        raise record.changed(f"`{name}`, or one of its columns, is gone") from None
    for value, gone, added in first:
        fate = "was edited" if gone and added else "is gone" if gone else "was added"
        spelled = spell_time(value) if is_time and value is not None else value
        raise record.changed(f"the row of `{name}` with {names[0]} {spelled} {fate}")
