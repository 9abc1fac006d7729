"""A clean log as it is, made ready to learn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.errors import InputError
from estimator.kernel.compiler import entry_point
from estimator.samples import Chunk
from estimator.witnesses.readings import increase
from estimator.witnesses.relations import Role
from estimator.witnesses.scene import COUNTER
from estimator.witnesses.survey import role_of, shutdowns, wild_readings

FEWEST_ROWS = 100
_MOST_READINGS, _ROWS_ALWAYS_KEPT = 5_000_000, 10_000  # bound the time and memory of learning


class Cleaned(NamedTuple):
    rows: int  # in the whole log
    raw: Chunk  # its latest part, which is all that is used
    values: Floats  # the same, with NaN for all that is left out
    role: Ints
    wild: Flags  # (tags, rows)
    stopped: Flags  # (rows,)


def cleaned(chunks: Sequence[Chunk], inputs: int, role: Ints | None) -> Cleaned:
    parts = sorted((chunk for chunk in chunks if len(chunk.index)), key=lambda c: c.index[0])
    if not parts:
        raise InputError(f"the log has no rows, and {FEWEST_ROWS} are needed")
    index, raw = np.concatenate([c.index for c in parts]), np.hstack([c.values for c in parts])
    rows, kept = len(index), max(_MOST_READINGS // len(raw), _ROWS_ALWAYS_KEPT)
    index, raw = index[-kept:], np.ascontiguousarray(raw[:, -kept:])
    wild = np.array([wild_readings(readings) for readings in raw])
    values = np.where(wild, np.nan, raw)
    role = np.array([role_of(readings) for readings in values], np.int64) if role is None else role
    stopped = shutdowns(values, role)
    values[:, stopped] = np.nan
    usable = int(np.isfinite(values[inputs:]).any(axis=0).sum())
    if usable < FEWEST_ROWS:
        raise InputError(
            f"the log has {usable} rows with a sensor's reading, and {FEWEST_ROWS} are needed"
        )
    return Cleaned(rows, Chunk(index, raw), values, role, wild, stopped)


def as_judged(index: Ints, values: Floats, role: Ints) -> Floats:
    """With each counter's increase in place of its total."""
    readings = values.copy()
    for i in np.flatnonzero(role == Role.COUNTER):
        counter = np.zeros(1, COUNTER)
        counter["total"] = counter["before_reset"] = np.nan
        _increases(counter, index, readings[i])
    return readings


@entry_point
def _increases(counter: np.ndarray, index: Ints, readings: Floats) -> None:
    for row in range(len(index)):
        if not np.isnan(readings[row]):
            readings[row] = increase(counter[0], readings[row], index[row])
