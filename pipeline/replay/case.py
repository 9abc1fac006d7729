"""From a request to the stretch of history that it is about."""

from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from estimator.errors import InputError
from pipeline.replay.record import EARLIEST, LATEST, RunRecord, history_until, read_record
from pipeline.replay.request import ReplayRequest
from pipeline.replay.what_if import WhatIf, what_if
from pipeline.run.history import History
from pipeline.store.checkpoints import Checkpoint, checkpoint_before
from pipeline.store.giving_way import reading_briefly
from pipeline.times import spell_time

# An incident is replayed with a margin on each side: a tenth of its windows, and at least these.
_MARGIN_WINDOWS, _MARGIN_SAMPLES = 3, 48


@dataclass(frozen=True)
class Span:
    start_us: int
    end_us: int  # exclusive


@dataclass(frozen=True)
class Case:
    request: ReplayRequest
    record: RunRecord
    subject: Span  # the incident, or the range in whole windows
    is_open: bool  # an incident that no clear window has followed
    shown: Span  # the subject and its margins
    history: History  # no further than is needed
    checkpoints: list[Checkpoint]  # where to start, and then each later bank's start
    what_if: WhatIf | None


def open_case(request: ReplayRequest) -> Case:
    """Check a request. It reads no log."""
    ranged = request.from_us is not None or request.to_us is not None
    if ranged == (request.incident is not None):
        raise InputError("say what to replay: either --incident ID, or --from and --to")
    with reading_briefly(request.db) as db:
        record = read_record(db, request.db)
        if request.incident is None:
            subject, is_open = _range(db, record, request), False
            shown = subject
        else:
            subject, is_open = _incident(db, record, request.incident)
            shown = _with_margins(db, record, subject, request.incident)
    alternative = what_if(request, record, subject.start_us) if request.is_what_if else None
    run_in_us = alternative.run_in_us if alternative else 0
    with reading_briefly(request.db) as db:
        history = history_until(db, record, shown.end_us)
        points = checkpoints_for(db, history, Span(shown.start_us - run_in_us, shown.end_us))
    return Case(request, record, subject, is_open, shown, history, points, alternative)


def checkpoints_for(db: DuckDBPyConnection, history: History, span: Span) -> list[Checkpoint]:
    """Where to start, and then each later bank's start."""
    first = checkpoint_before(db, span.start_us)
    later = [
        point
        for point in sorted(history.starts.values(), key=lambda point: point.bank_id)
        if point.bank_id > first.bank_id and (point.next_us or EARLIEST) < span.end_us
    ]
    return [first, *later]


def _incident(db: DuckDBPyConnection, record: RunRecord, incident: int) -> tuple[Span, bool]:
    [(count,)] = db.execute("SELECT coalesce(max(incident_id), 0) FROM incidents").fetchall()
    query = "SELECT epoch_us(started), epoch_us(ended) FROM incidents WHERE incident_id = ?"
    found = db.execute(query, [incident]).fetchone() if 0 < incident <= count else None
    if found is None:
        remedy = f"The last is {count}." if count else "It has none; give --from and --to instead."
        raise InputError(f"{record.path}: has no incident {incident}. {remedy}")
    started, ended = found
    record.refuse_if_pruned(started, ended or LATEST, f"incident {incident}")
    return Span(started, record.end_us if ended is None else ended), ended is None


def sampled_span(
    db: DuckDBPyConnection, record: RunRecord, from_us: int | None, to_us: int | None
) -> Span:
    """From the first sample in a range to one period after the last."""
    start = EARLIEST if from_us is None else from_us
    end = LATEST if to_us is None else to_us
    if start >= end:
        raise InputError(f"--from {spell_time(start)} is not before --to {spell_time(end)}")
    first_us = min(record.first_us, end - 1) if from_us is None else start
    record.refuse_if_pruned(first_us, end, "that range")
    [(first, last)] = db.execute(
        """SELECT epoch_us(min(time)), epoch_us(max(time)) FROM _store.estimates
        WHERE time >= make_timestamptz(?::BIGINT) AND time < make_timestamptz(?::BIGINT)""",
        [start, end],
    ).fetchall()
    if first is None:
        raise InputError(
            f"{record.path}: has no sample in that range. Its samples run from "
            f"{spell_time(record.first_us)} to {spell_time(record.end_us)}; times without an "
            "offset are read as UTC."
        )
    return Span(first, last + record.period_us)


def _range(db: DuckDBPyConnection, record: RunRecord, request: ReplayRequest) -> Span:
    samples = sampled_span(db, record, request.from_us, request.to_us)
    [(start, end)] = db.execute(
        """SELECT least(epoch_us(min(window_start)), $1), greatest(epoch_us(max(window_end)), $2)
        FROM _store.windows WHERE window_end > make_timestamptz($1::BIGINT)
            AND window_start < make_timestamptz($2::BIGINT)""",
        [samples.start_us, samples.end_us],
    ).fetchall()
    return Span(start, end)


def _with_margins(db: DuckDBPyConnection, record: RunRecord, incident: Span, number: int) -> Span:
    [(count, window)] = db.execute(
        """SELECT count(*), arg_min(epoch_us(window_end) - epoch_us(window_start), window_start)
        FROM _store.windows WHERE incident = ?""",
        [number],
    ).fetchall()
    window = window or record.period_us
    least = -(-_MARGIN_SAMPLES * record.period_us // window)
    margin = max(count // 10, _MARGIN_WINDOWS, least) * window
    start = max(incident.start_us - margin, record.first_us // window * window)
    return Span(start, min(incident.end_us + margin, record.end_us))
