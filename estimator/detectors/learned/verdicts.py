"""From the sensors' standings to the verdict of a window."""

import numpy as np

from estimator.arrays import Floats
from estimator.detectors.interface import Assessment
from estimator.detectors.learned.acceptance import is_reschooling
from estimator.detectors.learned.blame import find_concealer
from estimator.detectors.learned.settings import NOBODY, Role, Settings
from estimator.detectors.learned.signals import TURN
from estimator.detectors.learned.state import Standing, State
from estimator.detectors.learned.upset import may_be_named
from estimator.kernel.compiler import compiled
from estimator.samples import Basis, Status


@compiled
def add_to_window(settings: Settings, state: State, readings: Floats, judged: bool) -> None:
    for i in range(settings.inputs, len(readings)):
        if np.isnan(readings[i]):
            continue
        tag, fit, window, reading = state.tags[i], state.fits[i], state.window[i], readings[i]
        expected = settings.centre[i] + settings.scale[i] * tag.expected
        if settings.role[i] == Role.ANGLE and abs(reading) <= 2 * TURN:
            if window.count:  # the same turn as the window's earlier readings
                reading -= TURN * np.rint((reading - window.reported / window.count) / TURN)
            expected -= TURN * np.rint((expected - reading) / TURN)
        window.count += 1
        window.reported += reading
        window.expected += expected
        window.squares += min(abs(reading - expected), 1e150) ** 2
        if judged and not tag.adopted:
            jump = state.episodes[i].jump if not tag.usable else 0.0
            shape = max(abs(jump) / fit.allowed_jump, fit.jump, fit.noise, fit.stuck)
            window.evidence = max(window.evidence, fit.offset, shape)


@compiled
def close_window(
    settings: Settings, state: State, verdicts: Assessment, w: int, work: Floats
) -> None:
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
            error = min(abs(window.reported - window.expected) / window.count, 1e150)
            verdicts.scatter[w, sensor] = np.sqrt(
                max(window.squares / window.count - error**2, 0.0)
            )
        verdicts.shifted[w, sensor] = state.tags[i].shift != 0
        if episode.standing == Standing.ACCUSED or episode.fresh:
            verdicts.kind[w, sensor], verdicts.candidates[w, sensor] = episode.kind, True
            verdicts.onset[w, sensor] = episode.onset * settings.stride
            if not may_be_named(settings, state, i):
                unexplained = True
            elif episode.rival != NOBODY:
                verdicts.candidates[w, episode.rival - inputs] = disputed = True
                episode.named = episode.age
            else:
                verdicts.isolated[w, sensor] = named = True
                episode.named = episode.age
        window.count = episode.fresh = 0
        window.reported = window.expected = window.squares = window.evidence = 0.0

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
        early = plant.steps < settings.rule.warmup or is_reschooling(settings, state)
        status = Status.WARMUP if early else Status.CLEAR
    if status == Status.UNEXPLAINED and not verdicts.frozen[w]:
        concealer = find_concealer(settings, state, work)
        if concealer != NOBODY:
            for sensor in range(len(settings.role) - inputs):
                verdicts.candidates[w, sensor] = sensor == concealer - inputs
    verdicts.status[w], verdicts.basis[w] = status.value, Basis.CALIBRATED.value
