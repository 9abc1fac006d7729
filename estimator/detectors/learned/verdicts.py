"""From the sensors' standings to the verdict of a window."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimator.arrays import Flags, Floats
from estimator.detectors.learned.compiled import compiled
from estimator.detectors.learned.settings import NOBODY, NOW, Role, Settings
from estimator.detectors.learned.signals import TURN
from estimator.detectors.learned.state import Standing, State
from estimator.detectors.learned.upset import may_be_named


class Status(IntEnum):
    WARMUP = 0
    NO_DATA = 1
    CLEAR = 2
    ISOLATED = 3
    AMBIGUOUS = 4
    UNEXPLAINED = 5


class Verdicts(NamedTuple):
    """One row for each window, and one column for each sensor."""

    status: NDArray[np.int8]
    frozen: Flags  # the whole feed repeats itself
    isolated: Flags
    candidates: Flags  # all that are accused, and their rivals
    shifted: Flags
    kind: NDArray[np.int8]  # a Kind, for each sensor that is accused
    evidence: Floats  # the window's strongest; 1 is the alarm level; NaN if not judged
    reported: Floats  # the window's mean, in the tag's units; a counter's increase per sample
    expected: Floats  # the same, of what the witnesses imply


def blank_verdicts(windows: int, sensors: int) -> Verdicts:
    shape = windows, sensors
    return Verdicts(
        status=np.zeros(windows, np.int8),
        frozen=np.zeros(windows, np.bool_),
        isolated=np.zeros(shape, np.bool_),
        candidates=np.zeros(shape, np.bool_),
        shifted=np.zeros(shape, np.bool_),
        kind=np.zeros(shape, np.int8),
        evidence=np.full(shape, np.nan),
        reported=np.full(shape, np.nan),
        expected=np.full(shape, np.nan),
    )


@compiled
def add_to_window(settings: Settings, state: State, readings: Floats, judged: bool) -> None:
    for i in range(settings.inputs, len(readings)):
        if np.isnan(readings[i]):
            continue
        tag, fit, window, reading = state.tags[i], state.fits[i], state.window[i], readings[i]
        level = tag.baseline - tag.shift + state.signals[i, NOW] - state.residual[i, NOW]
        expected = settings.centre[i] + settings.scale[i] * level
        if settings.role[i] == Role.ANGLE and abs(reading) <= 2 * TURN:
            if window.count:  # the same turn as the window's earlier readings
                reading -= TURN * np.rint((reading - window.reported / window.count) / TURN)
            expected -= TURN * np.rint((expected - reading) / TURN)
        window.count += 1
        window.reported += reading
        window.expected += expected
        if judged:
            jump = state.episodes[i].jump if not tag.usable else 0.0
            shape = max(abs(jump) / fit.allowed_jump, fit.jump, fit.noise, fit.stuck)
            window.evidence = max(window.evidence, fit.offset, shape)


@compiled
def close_window(settings: Settings, state: State, verdicts: Verdicts, w: int) -> None:
    plant, inputs = state.plant[0], settings.inputs
    seen = named = disputed = unexplained = False
    for i in range(inputs, len(settings.role)):
        window, episode, sensor = state.window[i], state.episodes[i], i - inputs
        if window.count:
            seen = True
            reported, turns = window.reported / window.count, 0.0
            if settings.role[i] == Role.ANGLE and abs(reported) <= 3 * TURN:
                turns = np.floor((reported - settings.centre[i]) / TURN + 0.5)
            verdicts.reported[w, sensor] = reported - TURN * turns
            verdicts.expected[w, sensor] = window.expected / window.count - TURN * turns
            verdicts.evidence[w, sensor] = window.evidence
        verdicts.shifted[w, sensor] = state.tags[i].shift != 0
        if episode.standing == Standing.ACCUSED or episode.fresh:
            verdicts.kind[w, sensor], verdicts.candidates[w, sensor] = episode.kind, True
            if not may_be_named(settings, state, i):
                unexplained = True
            elif episode.rival != NOBODY:
                verdicts.candidates[w, episode.rival - inputs] = disputed = True
                episode.named = episode.age
            else:
                verdicts.isolated[w, sensor] = named = True
                episode.named = episode.age
        window.count = episode.fresh = 0
        window.reported = window.expected = window.evidence = 0.0

    verdicts.frozen[w] = seen and plant.repeats >= settings.frozen_after
    if not seen:
        status = Status.NO_DATA
        verdicts.isolated[w].fill(False)
    elif named:
        status = Status.ISOLATED
    elif unexplained or plant.upset or verdicts.frozen[w]:
        status = Status.UNEXPLAINED
    elif disputed:
        status = Status.AMBIGUOUS
    elif plant.shaken > 0:
        status = Status.UNEXPLAINED
    else:
        status = Status.WARMUP if plant.steps < settings.rule.warmup else Status.CLEAR
    verdicts.status[w] = status.value
