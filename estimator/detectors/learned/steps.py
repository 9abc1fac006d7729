"""From samples to steps: the mean of `stride` samples, which is one sample on most plants."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints, Structs
from estimator.detectors.learned.settings import Role
from estimator.kernel.compiler import entry_point
from estimator.samples import Chunk

HUGE = 1e300  # stands for any larger reading, so that sums stay finite


class Steps(NamedTuple):
    number: Ints  # (steps,) since 1970
    readings: Floats  # (steps, tags) in the tag's units; NaN if missing
    repeated: Flags  # (steps, tags) every sample was equal to the one before
    window_ends: Ints  # how many of the steps come before the close of each window


def gather(
    role: Ints,
    stride: int,
    plant: Structs,
    gathering: Structs,
    chunk: Chunk,
    window_ends: Ints,
) -> Steps:
    """The steps that this chunk completes. The samples of an open step wait in `gathering`."""
    index, values = chunk.index, chunk.values
    # Entry 0 is the step that the last chunk left open, and entry r + 1 is row r.
    number = np.concatenate([plant["open_step"], index // stride])
    closes = np.append(number[1:] != number[:-1], False)
    closes[1:] |= (index + 1) % stride == 0
    closes[window_ends] = True
    closes[0] &= bool(plant["is_open"][0])
    plant["is_open"] = (len(index) > 0 or plant["is_open"][0]) and not closes[-1]
    plant["open_step"] = number[-1]

    ends = np.flatnonzero(closes)
    shape = len(ends), len(values)
    readings, repeated = np.empty(shape), np.empty(shape, np.bool_)
    _average(role, gathering, index, values, ends, readings, repeated)
    return Steps(number[ends], readings, repeated, np.searchsorted(ends, window_ends, "right"))


@entry_point
def _average(
    role: Ints,
    gathering: Structs,
    index: Ints,
    values: Floats,
    ends: Ints,
    readings: Floats,
    repeated: Flags,
) -> None:
    start = 0
    for step in range(len(ends) + 1):
        end = ends[step] if step < len(ends) else len(index)
        for i in range(len(values)):
            sums = gathering[i]
            for row in range(start, end):
                if np.isnan(values[i, row]):
                    continue
                reading = value = min(max(values[i, row], -HUGE), HUGE)
                if role[i] == Role.COUNTER:
                    value = (reading - sums.previous) / (index[row] - sums.previous_index)
                elif role[i] == Role.ANGLE:  # no mean across north: the last sample stands for all
                    sums.total, sums.count = 0.0, 0
                if role[i] != Role.COUNTER or 0 <= value <= HUGE:  # a counter that falls was reset
                    sums.total += value
                    sums.count += 1
                sums.moved |= reading != sums.previous
                sums.previous, sums.previous_index = reading, index[row]
            if step < len(ends):
                repeated[step, i] = sums.count > 0 and not sums.moved
                mean = sums.total / sums.count if sums.count else np.nan
                exact = repeated[step, i] and role[i] != Role.COUNTER
                readings[step, i] = sums.previous if exact else mean
                sums.total, sums.count, sums.moved = 0.0, 0, 0
        start = end
