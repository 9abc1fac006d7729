"""The four plain tests of a sensor. Each gives evidence, for which 1 is the alarm level."""

import numpy as np

from estimator.detectors.release_0_2.acceptance import is_reschooling
from estimator.detectors.release_0_2.settings import (
    JUMP,
    LAST,
    LEVEL,
    NOBODY,
    NOISE,
    NOW,
    REST,
    STUCK,
    Role,
    Settings,
)  # fmt: skip
from estimator.detectors.release_0_2.signals import TINY
from estimator.detectors.release_0_2.state import State
from estimator.kernel.compiler import compiled, inlined

_WHITE = np.sqrt(3) / 2  # half the second difference of white noise, over its first


@inlined
def weigh(settings: Settings, state: State, row: int, unrest: float) -> None:
    """The evidence in one row of `fits`, whose witnesses have this mean unrest.

    While they are hard to predict themselves, so is this tag:

        widening² = 1 + unrest_share (unrest² − 1)
        allowed² = (limit · weakness · widening · fast spread)² + doubt² + tolerance²
    """
    rule, fit = settings.rule, state.fits[row]
    i, now, innovation = fit.tag, state.residual[row, NOW], fit.innovation
    tag, own, limits = state.tags[i], state.signals[i], settings.limits[i]
    tolerance = settings.tolerance[i] / settings.scale[i]
    widening = np.sqrt(1 + rule.unrest_share * (unrest**2 - 1))
    fit.level_unit = widening * fit.fast_spread
    fit.innovation_unit = widening * np.sqrt(widening) * fit.innovation_spread

    caution, cold = state.plant[0].caution, state.plant[0].cold * settings.cold_error[i]
    if fit.heard == 0 and settings.witnesses[i, 0] != NOBODY:
        caution *= rule.alone
    usual_level = caution * limits[LEVEL] * fit.weakness * fit.level_unit
    doubt = rule.doubt**2 * ((tag.stale * settings.wander[i]) ** 2 + cold**2)
    fit.allowed = np.sqrt(usual_level**2 + doubt + tolerance**2)
    fit.level = now / fit.allowed
    fit.offset = max(abs(fit.fast), abs(fit.slow)) / fit.allowed
    if settings.role[i] == Role.ANGLE and fit.heard == 0 and not tag.absurd:
        fit.level = fit.offset = 0.0  # any direction is as good as another
    if settings.floored[i]:  # is it below zero, while the witnesses say that it should not be?
        reading = own[NOW] + tag.baseline - tag.shift + settings.centre[i] / settings.scale[i]
        if max(reading, now) < -tolerance:
            fit.level = min(fit.level, max(reading, now) / tolerance)

    least = max(rule.jump_tolerances * tolerance, rule.abruptness * tag.calm, cold)
    fit.allowed_jump = max(caution * limits[JUMP] * fit.innovation_unit, least)
    change, settled = own[NOW] - own[LAST], tag.settled >= rule.settling and tag.present
    # The reading itself must have jumped, and away from what is expected.
    jumped = min(change * innovation, now * innovation) > innovation**2 / 2
    fit.jump = abs(innovation) / fit.allowed_jump if settled and jumped else 0.0

    fit.zigzag, fit.own_zigzag, fit.own_pace = tag.zigzag, tag.own_zigzag, tag.own_pace
    if settled:
        fit.zigzag = _zigzag(tag.zigzag, innovation, tag.innovation, rule.noise_time)
        fit.own_zigzag = _zigzag(tag.own_zigzag, change, tag.change, rule.noise_time)
        fit.own_pace += (abs(change) + TINY - tag.own_pace) / rule.noise_time
    white = (fit.own_zigzag - rule.smooth_zigzag * fit.own_pace) / (1 - rule.smooth_zigzag / _WHITE)
    usual = caution * limits[NOISE] * fit.innovation_unit + rule.gain_error * tag.expected_zigzag
    fit.noise = min(
        fit.zigzag / usual, min(white, fit.own_zigzag) / (rule.noise_tolerances * tolerance)
    )

    fit.stuck = 0.0
    if tag.run and tolerance < 1:
        # A flat line matters once the witnesses have moved by a tolerance. Without them it takes
        # longer, and not at all for a tag that a coarser export would flatten.
        matters = min(max(tag.swing / tolerance, rule.idle * (tolerance < 0.5)), 1.0)
        fit.stuck = (
            matters
            * tag.exposure
            / (state.plant[0].caution * limits[REST if tag.resting else STUCK])
        )
    _slacken(settings, state, row, usual_level / fit.allowed)


@inlined
def _slacken(settings: Settings, state: State, row: int, statistical: float) -> None:
    """Widen the plain tests of an untidy plant, but not a tolerance that the user has tightened.

    `statistical` is the part of the allowed error that comes from the residual's spread.
    """
    fit, slack = state.fits[row], settings.slack
    fit.slack = np.sqrt(1 + (slack**2 - 1) * statistical**2) if settings.strict[fit.tag] else slack
    fit.level /= fit.slack
    fit.jump /= min(slack, settings.rule.jump_slack)
    fit.noise /= slack
    fit.stuck /= slack


@inlined
def _zigzag(mean: float, change: float, last_change: float, steps: float) -> float:
    """The running mean of half the second difference. For white noise that is about its rms."""
    return mean + (abs(change - last_change) / 2 + TINY - mean) / steps


@compiled
def accumulate(settings: Settings, state: State) -> None:
    """Take this step into each sensor's cumulative sums: S ← clip(S + evidence − 1, 0, full)."""
    rule, reschooling = settings.rule, is_reschooling(settings, state)
    for i in range(settings.inputs, len(settings.role)):
        tag, fit, own, residual = state.tags[i], state.fits[i], state.signals[i], state.residual[i]
        tag.expected = tag.baseline - tag.shift + own[NOW] - residual[NOW]
        if not tag.present:
            continue
        if not reschooling:
            level = min(max(fit.level, -rule.strongest), rule.strongest)
            noise = min(max(fit.noise, 0.0), rule.strongest_noise)
            tag.above = min(max(tag.above + level - 1, 0.0), rule.level_sum)
            tag.below = min(max(tag.below - level - 1, 0.0), rule.level_sum)
            astray = min(abs(fit.level) / rule.astray_level, rule.strongest)
            tag.astray = min(max(tag.astray + astray - 1, 0.0), rule.astray_sum)
            tag.noisy = min(max(tag.noisy + noise - 1, 0.0), rule.noise_sum)
        if (
            tag.above + tag.below + tag.astray + tag.noisy == 0
            and tag.pattern < rule.pattern_release
        ):
            tag.fine_at = state.plant[0].last_step

        if tag.settled >= rule.settling:
            size = abs(fit.innovation) + TINY
            tag.calm += (min(size, fit.allowed_jump) - tag.calm) / rule.fast
            unrest = rule.unrest_scale * size / fit.innovation_spread
            tag.unrest += (min(unrest, rule.abruptness * (1 + tag.unrest)) - tag.unrest) / rule.slow
        tag.zigzag, tag.own_zigzag, tag.own_pace = fit.zigzag, fit.own_zigzag, fit.own_pace
        tag.innovation, tag.change = fit.innovation, own[NOW] - own[LAST]
        change = tag.change - (residual[NOW] - residual[LAST])
        zigzag = _zigzag(tag.expected_zigzag, change, tag.expected_change, rule.noise_time)
        tag.expected_zigzag, tag.expected_change = zigzag, change
        _expose(settings, state, i)


@inlined
def _expose(settings: Settings, state: State, i: int) -> None:
    """A repeated reading adds to the exposure: the more, the more the expected value moves.

    At rest it adds only while witnesses that explain the tag expect it well within its range.
    """
    rule, tag = settings.rule, state.tags[i]
    motion = (tag.expected - tag.forecast) / rule.fast
    tag.forecast += motion
    if tag.run == 0:
        tag.anchor, tag.exposure, tag.swing = tag.expected, 0.0, 0.0
        return
    tag.swing = max(tag.swing, abs(tag.forecast - tag.anchor))
    if tag.resting:
        outwards = np.sign(tag.baseline + state.signals[i, NOW]) * state.residual[i, NOW]
        wrong = outwards * settings.scale[i] > rule.rest_error * settings.tolerance[i]
        explained = state.fits[i].unexplained < 0.5 and settings.role[i] == Role.ANALOGUE
        tag.exposure += 1.0 if wrong and explained else -min(tag.exposure, rule.rest_relief)
    elif state.plant[0].repeats == 0:
        moving = min(abs(motion) / settings.pace[i], rule.strongest)
        tag.exposure += rule.idle + (1 - rule.idle) * moving
