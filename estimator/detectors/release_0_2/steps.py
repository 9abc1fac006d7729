"""From samples to steps: the mean of `stride` samples, which is one sample on most plants."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints, Structs
from estimator.detectors.release_0_2.settings import Role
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
    closes[1:] |= index - number[1:] * stride == stride - 1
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
    for i in range(len(values)):
        sums, is_counter, is_angle = gathering[i], role[i] == Role.COUNTER, role[i] == Role.ANGLE
        # In registers, these are several times quicker than in the record.
        total, count, moved = sums.total, sums.count, sums.moved
        previous, previous_index, start = sums.previous, sums.previous_index, 0
        for step in range(len(ends) + 1):
            end = ends[step] if step < len(ends) else len(index)
            for row in range(np.uintp(start), np.uintp(end)):  # unsigned: no test for wrapping
                if np.isnan(values[i, row]):
                    continue
                reading = value = min(max(values[i, row], -HUGE), HUGE)
                if is_counter:
                    value = (reading - previous) / (index[row] - previous_index)
                elif is_angle:  # no mean across north: the last sample stands for all
                    total, count = 0.0, 0
                if not is_counter or 0 <= value <= HUGE:  # a counter that falls was reset
                    total, count = total + value, count + 1
                moved |= reading != previous
                previous, previous_index = reading, index[row]
            if step < len(ends):
                repeated[step, i] = is_repeat = count > 0 and not moved
                mean = total / count if count else np.nan
                readings[step, i] = previous if is_repeat and not is_counter else mean
                total, count, moved = 0.0, 0, 0
            start = end
        sums.total, sums.count, sums.moved = total, count, moved
        sums.previous, sums.previous_index = previous, previous_index
