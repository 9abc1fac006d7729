"""The first and last false reading of a lie, which is alarmed later than it begins and ends."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.forensics.onset import find_change

_PLAIN = 3.0  # spreads, which an honest error seldom reaches
_FLAT = 12  # equal readings in a row
_ABSURD = 1e6  # spreads
_FEWEST_STEPS, _MOST_STEPS = 5, 50  # the first few show what honest ones are like
_NORMAL_MEDIAN = 0.6745  # of the size of a standard normal error
_LONE_STEP = 5.0  # times a large honest one
_LONGEST_LEAD = 100_000  # samples


class Margins(NamedTuple):
    """How many samples from an alarm's edges those of its lie may be."""

    before: int  # its start
    into: int
    held: int  # before its end
    after: int


def margins(kind: str, length: int, window: int) -> Margins:
    """A drift may have been growing unseen for longer than it has been alarmed."""
    before = max(3 * window, 100, min(2 * length, _LONGEST_LEAD) * (kind == "drift"))
    return Margins(before, max(window, 30), held=max(12 * window, 150), after=max(window, 50))


class Samples(NamedTuple):
    """Those of one sensor that have both a reading and a reconstruction."""

    time: Ints
    readings: Floats
    errors: Floats  # in spreads

    def part(self, which: slice | Flags) -> "Samples":
        return Samples(self.time[which], self.readings[which], self.errors[which])


def first_lie(samples: Samples, alarm_start: int) -> int | None:
    """The position of the first, in samples that end in a lie. None if none stands out."""
    errors = samples.errors
    first, is_flat = _edge(samples.readings, errors, samples.time < alarm_start)
    # A sensor that froze holds its last true reading, where one that died jumped to a false one.
    if first and is_flat and abs(errors[first] - errors[first - 1]) < _PLAIN * _roughness(errors):
        return first + 1
    return first


def last_lie(samples: Samples, alarm_end: int) -> int | None:
    """The position of the last, in samples that begin in a lie. None if none stands out."""
    last, _ = _edge(samples.readings[::-1], samples.errors[::-1], samples.time >= alarm_end)
    return None if last is None else len(samples.time) - 1 - last


def _edge(readings: Floats, errors: Floats, unalarmed: Flags) -> tuple[int | None, bool]:
    """And whether it is that of a flat line, which dates itself however slowly its error grows."""
    errors = errors.clip(-_ABSURD, _ABSURD) / _roughness(errors)
    change = _change(errors)
    runs = np.flatnonzero(np.r_[True, readings[1:] != readings[:-1], True])
    first, end = runs[:-1], runs[1:]
    reached = end > max(len(errors) - 1 if change is None else change, int(unalarmed.sum()))
    flat = first[reached & (end - first >= _FLAT)][:1].tolist()
    if not flat:
        return change, False
    if change is not None and change < flat[0] and _usual(errors[change : flat[0]]) > _PLAIN:
        return change, False
    return flat[0], True


def _roughness(errors: Floats) -> float:
    """How many spreads the first errors scatter by, and at least 1.

    Tests that work on the means of several samples state the spread of such a mean.
    """
    honest = errors[: min(len(errors) // 3, 2 * _MOST_STEPS)].clip(-_ABSURD, _ABSURD)
    if len(honest) < 2 * _FEWEST_STEPS:
        return 1.0
    return max(_usual(honest - np.median(honest)) / _NORMAL_MEDIAN, 1.0)


def widening(samples: Samples, lie_start: int) -> float:
    """By how much the errors before a lie exceeded their stated spread, and at least 1."""
    honest = samples.errors[samples.time < lie_start]
    return max(_usual(honest) / _NORMAL_MEDIAN, 1.0) if len(honest) >= 2 * _FEWEST_STEPS else 1.0


def _change(errors: Floats) -> int | None:
    """Honest errors that wander blur a change of level, but a jump or noise shows in their steps.

    The steps decide, unless the errors between the two answers plainly say otherwise.
    """
    level, jump = find_change(errors), _jump(np.diff(errors))
    if level is None or jump is None or level == jump:
        return level if jump is None else jump
    if level < jump:
        return level if _usual(errors[level:jump]) > _PLAIN else jump
    slight = np.clip(abs(errors[level]) / 10, 1, _PLAIN)  # beside the lie
    return level if _usual(errors[jump:level]) < slight else jump


def _jump(steps: Floats) -> int | None:
    """The sample that the first unusual step leads to."""
    honest = np.abs(steps[: min(len(steps) // 3, _MOST_STEPS)])
    if len(honest) < _FEWEST_STEPS:
        return None
    steps = steps / max(float(np.quantile(honest, 0.9)), 1 / _ABSURD)
    first, largest = find_change(steps), int(np.abs(steps).argmax())
    if first is None and abs(steps[largest]) > _LONE_STEP:
        first = largest
    return None if first is None else first + 1


def _usual(errors: Floats) -> float:
    return float(np.median(np.abs(errors)))
