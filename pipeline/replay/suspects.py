"""For each accused sensor: from which sample to which, and how far off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from duckdb import DuckDBPyConnection

from estimator.arrays import Ints
from estimator.bank import Bank
from estimator.detectors.panel import panel_of
from estimator.forensics.angles import is_angle
from estimator.forensics.dating import Samples, first_lie, last_lie, margins
from estimator.forensics.reconstruction import ORDINARY_SPREADS
from estimator.limits import HUGE
from estimator.model.plant import Plant
from estimator.samples import FindingState
from pipeline.replay.accusations import Accusation
from pipeline.replay.record import EARLIEST, LATEST

MAX_SUSPECTS = 200
_SEARCHED = 500_000  # samples
_LEAST_HONEST = 3  # samples beside a change, or it may only be the edge of what was seen
_LIE_SAMPLES = 12  # a search takes in at least this many accused samples, if there are so many
_FLAT = 0.9  # of its readings are equal if a sensor is stuck
_STEADY = 0.8  # an error whose mean is this share of its root mean square is a bias
_BETWEEN = """FROM signals WHERE tag = ? AND injected IS NOT NULL
    AND time >= make_timestamptz(?::BIGINT) AND time < make_timestamptz(?::BIGINT)"""

_Number = float | None


@dataclass(frozen=True)
class Suspect:
    """Errors are reported less reconstructed, in the sensor's units, from onset to end."""

    tag: str
    incident_id: int | None  # None in a what-if
    windows: int  # that name it
    windows_isolated: int
    onset_us: int  # its first sample that is off
    onset_is_exact: bool  # else it was off by then, and may have been before
    end_us: int | None  # one period after its last; None if shifted, or accused to the last window
    end_is_exact: bool
    samples: int  # with both a reading and a reconstruction
    absurd_samples: int  # infinite, or beyond any instrument: not in the figures below
    mean_error: float | None
    rms_error: float | None
    largest_error: float | None  # with its sign
    ordinary_error: float | None  # an honest sensor seldom exceeds it
    finding_id: int | None  # None in a what-if, and where release 0.1.0 judged
    shifted: bool  # its offset stayed, and stopped being an alarm
    kind: str  # as in the table `findings`
    stuck_at: float | None
    last_reported: float | None
    last_reconstructed: float | None
    least_reconstructed: float | None  # None for an angle
    most_reconstructed: float | None
    witnesses: list[str]  # those that were not isolated themselves, the most telling first


def examine(
    db: DuckDBPyConnection, accusations: Sequence[Accusation], bank: Bank, *, numbered: bool
) -> list[Suspect]:
    """Reads `signals`, `windows` and `findings`. Only the first MAX_SUSPECTS are examined."""
    [(last_judged_us,)] = db.execute("SELECT epoch_us(max(window_end)) FROM evidence").fetchall()
    [(first_us,)] = db.execute("SELECT epoch_us(min(time)) FROM signals").fetchall()
    plant, by_witnesses = bank.plant, panel_of(bank).uses_witnesses
    suspects, period_us = [], plant.period_us
    for accused in accusations[:MAX_SUSPECTS]:
        after, before = _margins(db, accused, plant) if by_witnesses else _neighbours(db, accused)
        if accused.started_us is not None and accused.started_us < first_us:
            onset, onset_is_exact = accused.started_us, False
        else:
            onset, onset_is_exact = _onset(db, accused, after, period_us)
        end, end_is_exact = None, False
        shifted = _has_shifted(db, accused)
        if accused.last_end_us < last_judged_us and not shifted:
            end, end_is_exact = _end(db, accused, onset, before, period_us)
        incident, finding = (accused.incident_id, accused.finding_id) if numbered else (None, None)
        who = (accused.tag, incident, accused.windows, accused.windows_isolated)
        when = (onset, onset_is_exact, end, end_is_exact)
        during = [accused.tag, onset, LATEST if end is None else end]
        angle = accused.tag in plant.sensors and is_angle(plant, accused.tag)
        facts = (
            who
            + when
            + _sizes(db, during)
            + (finding, shifted)
            + _shape(db, accused, during, angle)
        )
        suspects.append(Suspect(*facts, witnesses=_witnesses(db, accused, accusations)))
    return suspects


def _has_shifted(db: DuckDBPyConnection, accused: Accusation) -> bool:
    notes = f"FROM _store.notes WHERE finding = ? AND state = {FindingState.SHIFTED:d}"
    query = f"{notes} AND epoch_us(time) >= ? LIMIT 1"
    return bool(db.execute(query, [accused.finding_id, accused.last_end_us]).fetchall())


def _margins(db: DuckDBPyConnection, accused: Accusation, plant: Plant) -> tuple[int, int]:
    """A fitted plant's honest errors wander, so a change far from the alarm would mean nothing."""
    started, ended = accused.started_us or accused.first_start_us, accused.last_end_us
    around = margins(accused.kind or "other", (ended - started) // plant.period_us, plant.window)
    [(previous, following)] = db.execute(
        """SELECT max(epoch_us(ended)) FILTER (epoch_us(ended) <= $2),
            min(epoch_us(started)) FILTER (epoch_us(started) >= $3) FROM findings WHERE tag = $1""",
        [accused.tag, started, ended],
    ).fetchall()
    after = max(started - around.before * plant.period_us, previous or EARLIEST)
    return after, min(ended + around.after * plant.period_us, following or LATEST)


def _neighbours(db: DuckDBPyConnection, accused: Accusation) -> tuple[int, int]:
    """The end of the incident before, and the middle of the way to the next."""
    [(after, following)] = db.execute(
        """SELECT epoch_us(max(window_end) FILTER (incident < $1)),
            epoch_us(min(window_start) FILTER (incident > $1))
        FROM _store.windows WHERE incident > 0""",
        [accused.incident_id],
    ).fetchall()
    before = LATEST if following is None else (accused.last_end_us + following) // 2
    return after or EARLIEST, before


def _onset(
    db: DuckDBPyConnection, accused: Accusation, after_us: int, period_us: int
) -> tuple[int, bool]:
    until = max(accused.first_end_us, accused.first_start_us + _LIE_SAMPLES * period_us)
    latest = _samples(db, accused.tag, after_us, min(until, accused.last_end_us), "DESC")
    samples = latest.part(slice(None, None, -1))
    first = first_lie(samples, accused.started_us or accused.first_start_us)
    if first is None:
        return accused.started_us or accused.first_start_us, False
    return int(samples.time[first]), _is_sharp(samples.time, first, period_us)


def _end(
    db: DuckDBPyConnection, accused: Accusation, onset_us: int, before_us: int, period_us: int
) -> tuple[int, bool]:
    window = (accused.first_end_us - accused.first_start_us) // period_us
    held = margins(accused.kind or "other", 0, window).held * period_us
    since = max(onset_us, accused.started_us or onset_us, accused.last_end_us - held)
    samples = _samples(db, accused.tag, since, before_us, "ASC")
    last = last_lie(samples, accused.last_end_us)
    if last is None:
        return accused.last_end_us, False
    is_sharp = _is_sharp(samples.time[::-1], len(samples.time) - 1 - last, period_us)
    return int(samples.time[last]) + period_us, is_sharp


def _is_sharp(time: Ints, change: int, period_us: int) -> bool:
    """Whether honest samples lead right up to the change."""
    return change >= _LEAST_HONEST and bool(abs(time[change] - time[change - 1]) == period_us)


def _samples(db: DuckDBPyConnection, tag: str, start_us: int, end_us: int, order: str) -> Samples:
    """Their times are in microseconds."""
    found = db.execute(
        f"""SELECT epoch_us(time), reported, injected / ordinary * {ORDINARY_SPREADS}
        {_BETWEEN} ORDER BY time {order} LIMIT {_SEARCHED}""",
        [tag, start_us, end_us],
    ).fetchnumpy()
    return Samples(*map(np.asarray, found.values()))


def _sizes(
    db: DuckDBPyConnection, during: list[object]
) -> tuple[int, int, _Number, _Number, _Number, _Number]:
    [sizes] = db.execute(
        f"""SELECT count(*), count(*) - count(error), avg(error), sqrt(avg(error * error)),
            arg_max(error, abs(error)), median(ordinary)
        FROM (SELECT ordinary, CASE WHEN abs(reported) < {HUGE} THEN injected END AS error
            {_BETWEEN})""",
        during,
    ).fetchall()
    return sizes


def _shape(
    db: DuckDBPyConnection, accused: Accusation, during: list[object], angle: bool
) -> tuple[str, _Number, _Number, _Number, _Number, _Number]:
    """A flat line shows in the samples, even where its finding was too short to tell, or absent."""
    [(count, reported, reconstructed, least, most, is_steady)] = db.execute(
        f"""SELECT count(*), arg_max(reported, time),
            arg_max(reconstructed, time), min(reconstructed), max(reconstructed),
            abs(avg(injected)) >= {_STEADY} * sqrt(avg(injected * injected))
        {_BETWEEN} AND abs(reported) < {HUGE}""",
        during,
    ).fetchall()
    query = f"SELECT count(*) {_BETWEEN} AND reported = ?"
    [(repeats,)] = db.execute(query, [*during, reported]).fetchall()
    kind = accused.kind or ("bias" if is_steady else "other")
    if repeats >= max(_LIE_SAMPLES, _FLAT * count):
        kind = "stuck"
    least, most = (None, None) if angle else (least, most)
    return kind, reported if kind == "stuck" else None, reported, reconstructed, least, most


def _witnesses(
    db: DuckDBPyConnection, accused: Accusation, accusations: Sequence[Accusation]
) -> list[str]:
    """Another sensor that was isolated at the end of this one's time is no witness."""
    query = "SELECT witnesses FROM _store.protection WHERE tag = ? ORDER BY bank_id DESC LIMIT 1"
    [(witnesses,)] = db.execute(query, [accused.tag]).fetchall()
    doubted = {
        other.tag
        for other in accusations
        if other.windows_isolated and other.first_end_us <= accused.last_end_us <= other.last_end_us
    }
    return [tag for tag in witnesses or () if tag not in doubted]
