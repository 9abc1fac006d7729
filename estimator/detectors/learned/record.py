"""A clean log as steps, and its signals as the loop would compute them."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.detectors.release_0_2.rule import LearnedRule
from estimator.detectors.release_0_2.settings import Role
from estimator.detectors.release_0_2.signals import TURN
from estimator.detectors.release_0_2.state import GATHERING, PLANT
from estimator.detectors.release_0_2.steps import Steps, gather
from estimator.samples import Chunk

_DAY_US = 86_400_000_000
_STEPS_IN_A_WINDOW = 10  # finer steps would add little to a verdict that waits for the window
_TAGS_PER_SAMPLE = 100  # a larger site takes longer steps within its window, to keep up
_FEWEST_STEPS = 2_000  # that a longer stride must leave of the clean log
_MOST_READINGS, _STEPS_ALWAYS_KEPT = 5_000_000, 10_000  # bound the time and memory of learning


class CleanSteps(NamedTuple):
    steps: Steps  # with a window for each step
    stride: int
    days_per_step: float


def clean_steps(index: Ints, values: Floats, role: Ints, window: int, period_us: int) -> CleanSteps:
    """Of a very long log, only the latest part is kept."""
    wanted = max(window // _STEPS_IN_A_WINDOW, len(role) // _TAGS_PER_SAMPLE)
    longest = max(min(wanted, len(index) // _FEWEST_STEPS), 1)
    stride = max(n for n in range(1, longest + 1) if window % n == 0)
    plant, gathering = np.zeros(1, PLANT), np.zeros(len(role), GATHERING)
    gathering["previous"] = np.nan
    steps = gather(role, stride, plant, gathering, Chunk(index, values), np.array([len(index)]))
    kept = max(_MOST_READINGS // len(role), _STEPS_ALWAYS_KEPT)
    return CleanSteps(part_of(steps, slice(-kept, None)), stride, stride * period_us / _DAY_US)


def part_of(steps: Steps, part: slice) -> Steps:
    number = steps.number[part]
    return Steps(number, steps.readings[part], steps.repeated[part], np.arange(len(number)) + 1)


def runs_of(flags: Flags) -> Ints:
    """(runs, 2): where each run of flags starts, and where it ends, exclusive."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def centre_and_scale(readings: Floats, role: Ints, least: Floats) -> tuple[Floats, Floats]:
    """Each tag's mean and standard deviation. Angles all have the middle and a quarter turn."""
    known = np.ma.masked_invalid(readings)
    centre, scale = known.mean(axis=0).filled(0), np.maximum(known.std(axis=0).filled(0), least)
    middle = np.where(known.min(axis=0).filled(0) < -TURN / 4, 0, TURN / 2)
    angle = role == Role.ANGLE
    return np.where(angle, middle, centre), np.where(angle, TURN / 4, scale)


def mean_before(x: Floats, steps: float) -> Floats:
    """m[t + 1] = m[t] + (x[t] − m[t]) / steps, from m[0] = 0, along the first axis."""
    from scipy.signal import lfilter  # slow to import, and a run never needs it

    return lfilter([0, 1 / steps], [1, 1 / steps - 1], x, axis=0)


def signals_of(levels: Floats, rule: LearnedRule) -> Floats:
    """SLOW, FAST, LAST and NOW along a new last axis, for levels with nothing missing."""
    x = levels - levels[: int(rule.baseline)].mean(axis=0)
    means = [x[0] + mean_before(x - x[0], steps) for steps in (rule.slow, rule.fast, 1)]
    return np.stack([*means, x], axis=-1) - mean_before(x, rule.baseline)[..., None]


def clock_signals(number: Ints, days_per_step: float) -> Floats:
    """Two harmonics of the time of day, in place of a tag's four signals."""
    phase = 2 * np.pi * (number * days_per_step % 1)
    return np.stack([np.sin(phase), np.cos(phase), np.sin(2 * phase), np.cos(2 * phase)], axis=-1)


def unwrapped(angles: Floats) -> Floats:
    """Add whole turns to the columns, so that the first is continuous and the others near it."""
    lead = np.unwrap(angles[:, :1], period=TURN, axis=0)
    return lead + (angles - lead + TURN / 2) % TURN - TURN / 2
