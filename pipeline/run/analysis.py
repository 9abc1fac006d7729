"""Stepping through the waiting rows, with one transaction for each chunk."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import NamedTuple

import pyarrow as pa
from duckdb import DuckDBPyConnection

from estimator.bank import Bank
from estimator.errors import InputError, TruetagError
from estimator.incidents.actions import Actions
from estimator.state import State
from estimator.step import Begun, begin_step, finish_step
from pipeline.ahead import ahead
from pipeline.intake.counts import Counts
from pipeline.intake.feed import Portion, feed, sealed
from pipeline.intake.grid import Grid
from pipeline.intake.kept import Kept
from pipeline.intake.rows import rows_in_chunk
from pipeline.intake.source import DamagedSourceError, merged_rows
from pipeline.run.arrivals import is_transient
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.service import bank_in_service
from pipeline.run.watermark import Watermark, find_watermark
from pipeline.store import checkpoints, runs, sources
from pipeline.store.actions import on_grid, stored_actions
from pipeline.store.alerts import Alert, add_alerts
from pipeline.store.checkpoints import CHECKPOINT_SAMPLES, Checkpoint
from pipeline.store.connection import Turns, reading, transaction, writing
from pipeline.store.fingerprints import Block, add_fingerprints, fingerprint_block
from pipeline.store.results import StoredRows, add_results, stored_rows
from pipeline.store.sensors import sensor_rows, set_sensors
from pipeline.times import now_us


class _Start(NamedTuple):
    bank: Bank
    point: Checkpoint
    state: State
    kept: int  # samples before the last checkpoint
    actions: Actions


class _Prepared(NamedTuple):
    """A portion, with all that can be made of it before the last one has been judged."""

    portion: Portion
    begun: Begun | None  # None if the rows completed no sample
    fingerprints: Block | None


@dataclass(frozen=True)
class _Commit:
    """All that one transaction writes."""

    results: StoredRows | None  # None if the rows completed no sample
    sensors: pa.Table | None  # likewise
    first_alert_us: int | None
    fingerprints: Block | None
    position: Checkpoint
    keep_previous: bool  # the position before this chunk becomes a checkpoint
    through_us: int
    sealed: bool
    counts: Counts  # of the whole run so far
    span_us: tuple[int, int] | None


def analyse(request: RunRequest, run_id: int, watcher: Watcher, surveyed: Kept) -> int:
    """Estimate and judge what `take_in_logs` left waiting. Returns the number of samples."""
    with reading(request.db) as db:
        point, bank = checkpoints.position(db), bank_in_service(db)
        grid = Grid.from_json(point.grid)
        slack = grid.period_us + request.hold_us
        recent = sources.recent_sources(db, None if grid.last_us is None else grid.last_us - slack)
        unfinished = sources.unfinished_files(db, run_id, now_us() - request.wait_us)
        kept = checkpoints.samples_at_last_checkpoint(db)
        actions = on_grid(stored_actions(db), grid.period_us)
    watermark = find_watermark(recent, grid, request, unfinished)
    for warning in watermark.warnings:
        watcher.warning(warning)
    if not watermark.sources and not _should_seal(request, watermark, grid):
        return 0

    state = State.from_bytes(bank, point.state)
    start = _Start(bank, replace(point, run_id=run_id), state, kept, actions)
    try:
        return _take(request, start, watermark, watcher, surveyed)
    except DamagedSourceError as error:
        if is_transient(error):
            raise TruetagError(f"{error} Nothing is lost: the next run waits for it.") from error
        problem = f"{error} The next run goes on without the rest of it."
        [damaged] = (stored for stored in watermark.sources if stored.source is error.source)
        with writing(request.db) as db:
            sources.set_status(db, damaged.source_id, sources.SourceStatus.CORRUPT, problem)
        raise InputError(problem) from error


def _take(
    request: RunRequest, start: _Start, watermark: Watermark, watcher: Watcher, surveyed: Kept
) -> int:
    bank, point, grid = start.bank, start.point, Grid.from_json(start.point.grid)
    total = sum(stored.source.rows for stored in watermark.sources)
    counts = Counts()
    with ExitStack() as stack:
        turns = Turns(request.db, stack)
        source_ids = [stored.source_id for stored in watermark.sources]
        runs.add_pass(turns.connection(), point.run_id, source_ids, request.hold_us)
        # Three threads: one reads and estimates, one judges, and this one writes.
        prepared = _prepared(start, _portions(request, bank, watermark, grid, surveyed))
        steps = _steps(start, stack.enter_context(closing(ahead(prepared))))
        for commit in stack.enter_context(closing(ahead(steps, turns.pause_if_due))):
            for alert in _write(turns.connection(), commit):
                watcher.alert(alert)
            counts = commit.counts
            watcher.progress("Analysing rows", min(counts.rows_read, total), total)
            turns.pause_if_due()
        sources.mark_read(turns.connection(), watermark.through_us)
    watcher.progress("Analysing rows", total, total)
    return counts.samples


def _portions(
    request: RunRequest, bank: Bank, watermark: Watermark, grid: Grid, surveyed: Kept
) -> Iterator[Portion]:
    waiting = [stored.source for stored in watermark.sources]
    size = rows_in_chunk(len(bank.plant.states), request.chunk_rows)
    rows = merged_rows(waiting, grid.tags, grid.last_us, kept=surveyed, chunk_rows=size)
    through = watermark.through_us
    for portion in feed(rows, grid, hold_us=request.hold_us, through_us=through, chunk_rows=size):
        grid = portion.grid
        yield portion
    if _should_seal(request, watermark, grid):
        yield sealed(grid, request.hold_us)


def _should_seal(request: RunRequest, watermark: Watermark, grid: Grid) -> bool:
    """Whether the last sample, which lacks some tags, is all the same complete."""
    if not (grid.is_open and watermark.complete):
        return False
    if not request.wait_us:
        return True
    # In a wide row, or under --hold, a tag without a value is no sign of more rows to come.
    rows_are_whole = request.hold_us > 0 or all(s.source.shape.wide for s in watermark.sources)
    return bool(watermark.sources) and rows_are_whole and not grid.is_scattered


def _prepared(start: _Start, portions: Iterable[Portion]) -> Iterator[_Prepared]:
    state = start.state
    for portion in portions:
        begun = None
        if len(portion.chunk.index):
            begun = begin_step(start.bank, state, portion.chunk, start.actions)
            state = begun.state
        yield _Prepared(portion, begun, fingerprint_block(portion.rows, start.point.bank_id))


def _steps(start: _Start, prepared: Iterable[_Prepared]) -> Iterator[_Commit]:
    bank, point, state, kept, _ = start
    period, counts, span = bank.plant.period_us, Counts(), None
    for portion, begun, fingerprints in prepared:
        index = portion.chunk.index
        results, sensors, first_alert, keep = None, None, None, False
        if begun:
            state, estimates, verdicts = finish_step(bank, state, begun)
            results = stored_rows(bank, point.bank_id, estimates, verdicts)
            sensors = sensor_rows(bank, state)
            if verdicts.changed.any():
                first_alert = int(verdicts.end[verdicts.changed][0]) * period
            keep = point.samples > kept and point.samples + len(index) > kept + CHECKPOINT_SAMPLES
            kept = point.samples if keep else kept
            span = (span[0] if span else int(index[0]) * period, int(index[-1]) * period)
            point = replace(point, samples=point.samples + len(index), next_us=span[1] + period)
        point = replace(point, state=state.to_bytes(), grid=portion.grid.to_json())
        counts += portion.counts
        yield _Commit(
            results=results,
            sensors=sensors,
            first_alert_us=first_alert,
            fingerprints=fingerprints,
            position=point,
            keep_previous=keep,
            through_us=portion.grid.last_us or 0,
            sealed=not len(portion.rows.time),
            counts=counts,
            span_us=span,
        )


def _write(db: DuckDBPyConnection, commit: _Commit) -> list[Alert]:
    run_id = commit.position.run_id
    with transaction(db):
        if commit.results:
            add_results(db, commit.results)
        if commit.sensors:
            set_sensors(db, commit.sensors)
        if commit.fingerprints:
            add_fingerprints(db, commit.fingerprints)
        if commit.keep_previous:
            checkpoints.keep_position(db)
        checkpoints.set_position(db, commit.position)
        runs.extend_pass(db, run_id, commit.through_us, sealed=commit.sealed)
        sources.mark_read(db, commit.through_us - 1)
        runs.set_counts(db, run_id, commit.counts, commit.span_us)
        return [] if commit.first_alert_us is None else add_alerts(db, commit.first_alert_us)
