"""Judge a chunk of a log."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.detectors.learned.loop import TRACE, run
from estimator.detectors.learned.settings import Role, Settings
from estimator.detectors.learned.signals import TURN
from estimator.detectors.learned.state import Records, State
from estimator.detectors.learned.steps import Steps, gather
from estimator.detectors.learned.verdicts import Verdicts, blank_verdicts


class Reconstruction(NamedTuple):
    """What each sensor should have read, by its witnesses, at each step that a chunk completed."""

    index: Ints  # (steps,) of the step's first sample; it has `stride` of them
    expected: Floats  # (steps, sensors) in the tag's units; NaN while the feed is frozen
    uncertainty: Floats  # one standard deviation of that


def assess(
    settings: Settings, state: State, index: Ints, values: Floats, window_ends: Ints
) -> Verdicts:
    """The verdicts of the windows that this chunk completes. `state` is updated in place.

    `index` (rows,) counts periods since 1970, and `values` is (tags, rows) with NaN for missing.
    `window_ends` says for each window how many of the rows come before its close.
    """
    return judge(settings, state, _steps(settings, state, index, values, window_ends), False)[0]


def assess_and_reconstruct(
    settings: Settings, state: State, index: Ints, values: Floats, window_ends: Ints
) -> tuple[Verdicts, Reconstruction]:
    """As `assess`, with the same verdicts and state."""
    steps = _steps(settings, state, index, values, window_ends)
    verdicts, trace = judge(settings, state, steps, True)
    deviations = settings.scale * trace["expected"]
    around = (deviations + TURN / 2) % TURN - TURN / 2
    expected = settings.centre + np.where(settings.role == Role.ANGLE, around, deviations)
    sensors = np.s_[:, settings.inputs :]
    uncertainty = (settings.scale * trace["spread"])[sensors]
    return verdicts, Reconstruction(steps.number * settings.stride, expected[sensors], uncertainty)


def judge(settings: Settings, state: State, steps: Steps, traced: bool) -> tuple[Verdicts, Records]:
    """The verdicts, and (steps, tags) of TRACE if that is asked for."""
    count = len(settings.role)
    verdicts = blank_verdicts(len(steps.window_ends), count - settings.inputs)
    blank = np.array((np.nan,) * (len(TRACE) - 1) + (0,), TRACE)
    trace = np.full((len(steps.number) if traced else 0, count), blank)
    run(settings, state, steps, verdicts, trace, np.zeros(settings.covariance.shape[1:]))
    return verdicts, trace


def _steps(settings: Settings, state: State, index: Ints, values: Floats, ends: Ints) -> Steps:
    if values.shape != (len(settings.role), len(index)):
        raise ValueError(f"values has shape {values.shape}, not {len(settings.role), len(index)}")
    return gather(settings.role, settings.stride, state.plant, state.gathering, index, values, ends)
