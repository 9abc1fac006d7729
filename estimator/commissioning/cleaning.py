"""A clean log as it is, made ready to learn from."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.errors import InputError
from estimator.kernel.compiler import entry_point
from estimator.model.plant import Learning, Plant
from estimator.running.conditions import gate_of
from estimator.running.finding import find_units, stops_of
from estimator.running.units import Units
from estimator.samples import Chunk
from estimator.witnesses.readings import increase
from estimator.witnesses.relations import Role
from estimator.witnesses.scene import COUNTER
from estimator.witnesses.survey import role_of, wild_readings

FEWEST_ROWS = 100
_MOST_READINGS, _ROWS_ALWAYS_KEPT = 5_000_000, 10_000  # bound the time and memory of learning


class Cleaned(NamedTuple):
    rows: int  # in the whole log
    raw: Chunk  # its latest part, which is all that is used
    values: Floats  # the same, with NaN for all that is left out
    role: Ints
    wild: Flags  # (tags, rows)
    units: Units
    stops: Flags  # (units, rows)
    skipped: tuple[int, ...]  # see `Report`

    def running(self, values: Floats) -> Floats:
        """What the relations are learnt from: no stopped readings, and counters' increases."""
        readings = as_judged(self.raw.index, values, self.role)
        for i in np.flatnonzero(self.units.waits):
            readings[i, self.stops[self.units.unit[i]]] = np.nan
        return readings


def cleaned(plant: Plant, told: Learning, chunks: Sequence[Chunk], role: Ints | None) -> Cleaned:
    parts = sorted((chunk for chunk in chunks if len(chunk.index)), key=lambda c: c.index[0])
    if not parts:
        raise InputError(f"the log has no rows, and {FEWEST_ROWS} are needed")
    index, raw = np.concatenate([c.index for c in parts]), np.hstack([c.values for c in parts])
    times = index * plant.period_us
    skipped = [(start_us <= times) & (times < end_us) for start_us, end_us in told.skip]
    if skipped:
        wanted = ~np.any(skipped, axis=0)
        index, raw = index[wanted], raw[:, wanted]
    if not len(index):
        raise InputError("every row of the log is skipped: correct the stretches")
    rows, kept = len(index), max(_MOST_READINGS // len(raw), _ROWS_ALWAYS_KEPT)
    index, raw = index[-kept:], np.ascontiguousarray(raw[:, -kept:])
    wild = np.array([wild_readings(readings) for readings in raw])
    values = np.where(wild, np.nan, raw)
    role = np.array([role_of(readings) for readings in values], np.int64) if role is None else role
    inputs = len(plant.inputs)
    usable = int(np.isfinite(values[inputs:]).any(axis=0).sum())
    if usable < FEWEST_ROWS:
        raise InputError(
            f"the log has {usable} rows with a sensor's reading, and {FEWEST_ROWS} are needed"
        )
    conditions = {inputs + i: text for i, text in enumerate(told.only_while) if text}
    units = find_units(values, role, {i: gate_of(c, plant.tags) for i, c in conditions.items()})
    stops = stops_of(units, values)
    for i, condition in conditions.items():
        if (running := np.count_nonzero(~stops[units.unit[i]])) < FEWEST_ROWS:
            raise InputError(
                f"{condition!r} holds in {running} rows, and {FEWEST_ROWS} are needed to learn "
                f"{plant.tags[i]}: correct the condition, or give a log in which that unit runs"
            )
    return Cleaned(
        rows,
        Chunk(index, raw),
        values,
        role,
        wild,
        units,
        stops,
        tuple(int(s.sum()) for s in skipped),
    )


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
