"""Checking what a database says of each sensor against its bank and its last state."""

import math

import numpy as np

from estimator.state import State
from pipeline.replay.record import RunRecord
from pipeline.replay.rounding import ROUNDING, gaps
from pipeline.store.sensors import SensorRow, due_sensors, rounded

_PROMISES = ("detectable", "reach")
_PROMISE_ROUNDING = 1e-4  # they come from the observers' gains, whose matrices are ill-conditioned


def check_sensors(record: RunRecord, stored: list[SensorRow]) -> None:
    """The last state has been checked."""
    point, last_rule = record.position, record.rules.at(record.end_us - 1)
    if not stored and last_rule < 2:  # which kept none
        return
    bank = record.bank(point.bank_id)
    due = due_sensors(bank, State.from_bytes(bank, point.state))
    if last_rule < 3:
        stored = list(map(_excused, stored, due)) + stored[len(due) :]
    if len(stored) != len(due) or not all(map(_follows, stored, due)):
        raise record.changed("a row of `sensors` does not follow from the bank and the logs")


def _excused(stored: SensorRow, due: SensorRow) -> SensorRow:
    """Release 0.2.0 kept no reach, and renewed the drift only when a run completed a window."""
    reach = rounded(due.reach or math.inf) if stored.reach is None else stored.reach
    return stored._replace(
        reach=reach, drift=due.drift, usual_drift=due.usual_drift, widening=due.widening
    )


def _follows(stored: SensorRow, due: SensorRow) -> bool:
    return all(map(_is_due, SensorRow._fields, stored, due))


def _is_due(column: str, have: object, want: object) -> bool:
    if not isinstance(want, float):
        return have == want
    if column in _PROMISES:  # a size on the edge between two last digits may have either
        return any(have == rounded(want * (1 + side * _PROMISE_ROUNDING)) for side in (-1, 1))
    return isinstance(have, float) and bool(gaps(np.array(have), np.array(want)) <= ROUNDING)
