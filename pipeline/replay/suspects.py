"""For each accused sensor: from which sample to which, and how far off."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from duckdb import DuckDBPyConnection

from estimator.arrays import Floats, Ints
from estimator.forensics.onset import find_change
from estimator.forensics.reconstruction import ORDINARY_SPREADS
from estimator.limits import HUGE
from pipeline.replay.accusations import Accusation
from pipeline.replay.record import EARLIEST, LATEST

MAX_SUSPECTS = 200
_SEARCHED = 500_000  # samples
_LEAST_HONEST = 3  # samples beside a change, or it may only be the edge of what was seen
_LIE_SAMPLES = 10  # a search takes in at least this many accused samples, if there are so many
_HELD_WINDOWS = 12  # an alarm outlasts its cause by fewer than this
_BETWEEN = """FROM signals WHERE tag = ? AND injected IS NOT NULL
    AND time >= make_timestamptz(?::BIGINT) AND time < make_timestamptz(?::BIGINT)"""


@dataclass(frozen=True)
class Suspect:
    """Errors are reported less reconstructed, in the sensor's units, from onset to end."""

    tag: str
    incident_id: int | None  # None in a what-if
    windows: int  # that name it
    windows_isolated: int
    onset_us: int  # its first sample that is off
    onset_is_exact: bool  # else it was off by then, and may have been before
    end_us: int | None  # one period after its last; None if it is accused to the last window
    end_is_exact: bool
    samples: int  # with both a reading and a reconstruction
    absurd_samples: int  # infinite, or beyond any instrument: not in the figures below
    mean_error: float | None
    rms_error: float | None
    largest_error: float | None  # with its sign
    ordinary_error: float | None  # an honest sensor seldom exceeds it


def examine(
    db: DuckDBPyConnection, accusations: Sequence[Accusation], period_us: int, *, numbered: bool
) -> list[Suspect]:
    """Reads `signals` and `windows`. Only the first MAX_SUSPECTS are examined."""
    [(last_judged_us,)] = db.execute("SELECT epoch_us(max(window_end)) FROM evidence").fetchall()
    suspects = []
    for accused in accusations[:MAX_SUSPECTS]:
        after, before = _neighbours(db, accused)
        onset, onset_is_exact = _onset(db, accused, after, period_us)
        end, end_is_exact = None, False
        if accused.last_end_us < last_judged_us:
            end, end_is_exact = _end(db, accused, onset, before, period_us)
        incident = accused.incident_id if numbered else None
        who = (accused.tag, incident, accused.windows, accused.windows_isolated)
        when = (onset, onset_is_exact, end, end_is_exact)
        sizes = _sizes(db, accused.tag, onset, LATEST if end is None else end)
        suspects.append(Suspect(*(who + when + sizes)))
    return suspects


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
    time, errors = _errors(db, accused.tag, after_us, min(until, accused.last_end_us), "DESC")
    time, errors = time[::-1], errors[::-1]
    change = find_change(errors)
    if change is None:
        return accused.first_start_us, False
    return int(time[change]), _is_sharp(time, change, period_us)


def _end(
    db: DuckDBPyConnection, accused: Accusation, onset_us: int, before_us: int, period_us: int
) -> tuple[int, bool]:
    held = _HELD_WINDOWS * (accused.first_end_us - accused.first_start_us)
    since = max(onset_us, accused.last_end_us - held - _LIE_SAMPLES * period_us)
    time, errors = _errors(db, accused.tag, since, before_us, "ASC")
    time, errors = time[::-1], errors[::-1]
    change = find_change(errors)
    if change is None:
        return accused.last_end_us, False
    return int(time[change]) + period_us, _is_sharp(time, change, period_us)


def _is_sharp(time: Ints, change: int, period_us: int) -> bool:
    """Whether honest samples lead right up to the change."""
    return change >= _LEAST_HONEST and bool(abs(time[change] - time[change - 1]) == period_us)


def _errors(
    db: DuckDBPyConnection, tag: str, start_us: int, end_us: int, order: str
) -> tuple[Ints, Floats]:
    """In spreads."""
    found = db.execute(
        f"""SELECT epoch_us(time) AS us, injected / ordinary * {ORDINARY_SPREADS} AS error
        {_BETWEEN} ORDER BY time {order} LIMIT {_SEARCHED}""",
        [tag, start_us, end_us],
    ).fetchnumpy()
    return np.asarray(found["us"]), np.asarray(found["error"])


def _sizes(
    db: DuckDBPyConnection, tag: str, start_us: int, end_us: int
) -> tuple[int, int, float | None, float | None, float | None, float | None]:
    [sizes] = db.execute(
        f"""SELECT count(*), count(*) - count(error), avg(error), sqrt(avg(error * error)),
            arg_max(error, abs(error)), max(ordinary)
        FROM (SELECT ordinary, CASE WHEN abs(reported) < {HUGE} THEN injected END AS error
            {_BETWEEN})""",
        [tag, start_us, end_us],
    ).fetchall()
    return sizes
