"""From the sensors' standings to the verdict of a window."""

import numpy as np

from estimator.arrays import Floats
from estimator.detectors.interface import Assessment
from estimator.detectors.release_0_2.acceptance import is_reschooling
from estimator.detectors.release_0_2.blame import find_concealer
from estimator.detectors.release_0_2.settings import NOBODY, Role, Settings
from estimator.detectors.release_0_2.signals import TURN
from estimator.detectors.release_0_2.state import Standing, State
from estimator.detectors.release_0_2.upset import may_be_named
from estimator.kernel.compiler import compiled, inlined
from estimator.samples import Basis, Status

_SQUARABLE = 1e150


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
        window.squares += min(abs(reading - expected), _SQUARABLE) ** 2
        if judged and not tag.adopted:
            jump = state.episodes[i].jump if not tag.usable else 0.0
            jump_slack = min(settings.slack, settings.rule.jump_slack)
            offset = max(fit.offset / fit.slack, abs(jump) / (fit.allowed_jump * jump_slack))
            window.judged = True
            window.evidence = max(
                window.evidence, offset, fit.jump, fit.noise, fit.stuck, tag.pattern
            )


@compiled
def close_window(settings: Settings, state: State, found: Assessment, w: int, work: Floats) -> None:
    plant, inputs = state.plant[0], settings.inputs
    seen = named = disputed = unexplained = False
    for i in range(inputs, len(settings.role)):
        tag, episode, sensor = state.tags[i], state.episodes[i], i - inputs
        seen |= state.window[i].count > 0
        _empty_window(settings, state, i, found, w)
        found.shifted[w, sensor] = tag.shift != 0 or tag.regained
        if episode.standing != Standing.ACCUSED and not episode.fresh:
            continue
        found.kind[w, sensor], found.candidates[w, sensor] = episode.kind, True
        found.onset[w, sensor], episode.fresh = episode.onset * settings.stride, False
        if not may_be_named(settings, state, i):
            unexplained = True
            if not (settings.tidy or plant.upset):  # a new set point, say, is shifted in its turn
                episode.named = episode.age
        elif episode.rival != NOBODY:
            found.candidates[w, episode.rival - inputs] = disputed = True
            episode.named = episode.age
        else:
            found.isolated[w, sensor] = named = True
            episode.named = episode.age

    found.frozen[w] = seen and plant.repeats >= settings.frozen_after
    if not seen:
        status = Status.NO_DATA
        found.isolated[w].fill(False)
    elif named:
        status = Status.ISOLATED
    elif found.frozen[w]:
        status = Status.UNEXPLAINED
    elif unexplained or plant.upset or (plant.shaken > 0 and not disputed):
        status, concealer = Status.UNEXPLAINED, find_concealer(settings, state, work)
        for i in range(inputs, len(settings.role)):
            if concealer != NOBODY:
                found.candidates[w, i - inputs] = i == concealer
    elif disputed:
        status = Status.AMBIGUOUS
    else:
        early = plant.steps < settings.rule.warmup or is_reschooling(settings, state)
        status = Status.WARMUP if early else Status.CLEAR
    found.status[w], found.basis[w] = status.value, Basis.CALIBRATED.value


@inlined
def _empty_window(settings: Settings, state: State, i: int, found: Assessment, w: int) -> None:
    """Give one sensor's means, and start its sums again."""
    window, sensor = state.window[i], i - settings.inputs
    if window.count:
        reported, expected, turns = (
            window.reported / window.count,
            window.expected / window.count,
            0.0,
        )
        if settings.role[i] == Role.ANGLE and abs(reported) <= 3 * TURN:
            turns = np.floor((reported - settings.centre[i]) / TURN + 0.5)
        found.reported[w, sensor] = reported - TURN * turns
        found.expected[w, sensor] = expected - TURN * turns
        found.evidence[w, sensor] = window.evidence if window.judged else np.nan
        variance = window.squares / window.count - min(abs(reported - expected), _SQUARABLE) ** 2
        found.scatter[w, sensor] = np.sqrt(max(variance, 0.0))
    window.count = window.judged = 0
    window.reported = window.expected = window.squares = window.evidence = 0.0
