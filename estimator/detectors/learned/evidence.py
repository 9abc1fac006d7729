"""The four tests of a sensor. Each gives evidence, for which 1 is the alarm level."""

import numpy as np

from estimator.arrays import Floats
from estimator.detectors.learned.acceptance import is_reschooling
from estimator.detectors.learned.regression import solve
from estimator.detectors.learned.settings import (
    EVERYBODY,
    FAST,
    JUMP,
    LAST,
    LEVEL,
    NOBODY,
    NOISE,
    NOW,
    SIGNALS,
    SLOW,
    STUCK,
    Settings,
)
from estimator.detectors.learned.signals import TINY
from estimator.detectors.learned.state import State
from estimator.kernel.compiler import compiled


@compiled
def examine(
    settings: Settings, state: State, first: int, end: int, again: bool, work: Floats
) -> None:
    """Fill these rows of `fits`; `again` only those whose usable witnesses have changed.

        residual = own signals − weightsᵀ witnesses' signals
        innovation = present residual − carry · earlier residuals

    A missing reading is filled in so that its innovation is zero.
    """
    rule, signals, seats = settings.rule, state.signals, settings.witnesses.shape[1]
    for row in range(first, end):
        fit = state.fits[row]
        i, heard = fit.tag, 0
        for seat in range(seats):
            j = settings.witnesses[i, seat]
            if j != NOBODY and j != fit.left_out:
                other = state.tags[j]
                heard |= (other.usable | (other.present & (fit.left_out == EVERYBODY))) << seat
        if heard != fit.heard:
            fit.heard = heard
            solve(settings, state, row, work)
        elif again:
            continue

        slow = fast = last = now = unrest = 0.0
        count, weights = 0.0, state.weights[row]
        for seat in range(seats):
            if heard >> seat & 1:
                j = settings.witnesses[i, seat]
                if settings.inputs <= j < len(settings.role):
                    unrest += state.tags[j].unrest
                    count += 1
                for signal in range(SIGNALS):
                    x, weight = signals[j, signal], weights[SIGNALS * seat + signal]
                    slow += weight[SLOW] * x
                    fast += weight[FAST] * x
                    last += weight[LAST] * x
                    now += weight[NOW] * x
        tag, own, residual, carry = state.tags[i], signals[i], state.residual[row], state.carry[row]
        slow, fast, last = own[SLOW] - slow, own[FAST] - fast, own[LAST] - last
        carried = carry[SLOW] * slow + carry[FAST] * fast + carry[LAST] * last
        if not tag.present:
            own[NOW] = now + carried
        now = own[NOW] - now
        residual[SLOW], residual[FAST], residual[LAST], residual[NOW] = slow, fast, last, now
        fit.slow = slow + (now - slow) / rule.slow
        fit.fast = fast + (now - fast) / rule.fast
        fit.innovation = innovation = now - carried

        # While the witnesses are hard to predict themselves, so is this tag.
        unrest = unrest / count if count else 1.0
        widening = np.sqrt(1 + rule.unrest_share * (unrest**2 - 1))
        fit.level_unit = widening * fit.fast_spread
        fit.innovation_unit = widening * np.sqrt(widening) * fit.innovation_spread

        limits, tolerance = settings.limits[i], settings.tolerance[i] / settings.scale[i]
        cold = state.plant[0].cold * settings.cold_error[i]
        usual = limits[LEVEL] * fit.weakness * fit.level_unit
        doubt = rule.doubt**2 * ((tag.stale * settings.wander[i]) ** 2 + cold**2)
        fit.allowed = tag.caution * np.sqrt(usual**2 + doubt + tolerance**2)
        fit.level = now / fit.allowed
        fit.offset = max(abs(fit.fast), abs(fit.slow)) / fit.allowed

        least = max(rule.jump_tolerances * tolerance, rule.abruptness * tag.calm, cold)
        fit.allowed_jump = max(limits[JUMP] * fit.innovation_unit, least)
        change, settled = own[NOW] - own[LAST], tag.settled >= rule.settling and tag.present
        # The reading itself must have jumped, and away from what is expected.
        its_own = change * innovation > innovation**2 / 2
        away = now * innovation > rule.away * innovation**2
        fit.jump = abs(innovation) / fit.allowed_jump if settled and its_own and away else 0.0

        fit.zigzag, fit.own_zigzag = tag.zigzag, tag.own_zigzag
        if settled:
            fit.zigzag += (
                abs(innovation - tag.innovation) / 2 + TINY - tag.zigzag
            ) / rule.noise_time
            fit.own_zigzag += (
                abs(change - tag.change) / 2 + TINY - tag.own_zigzag
            ) / rule.noise_time
        fit.noise = min(
            fit.zigzag
            / (
                tag.caution * limits[NOISE] * fit.innovation_unit
                + rule.gain_noise * tag.expected_zigzag
            ),
            fit.own_zigzag / (rule.noise_tolerances * tolerance),
        )

        mattering = (
            min(max(tag.swing / tolerance, rule.idle * (tolerance < 0.5)), 1.0)
            if tolerance < 1
            else 0.0
        )
        fit.stuck = mattering * tag.exposure / limits[STUCK] if tag.run and not tag.resting else 0.0


@compiled
def accumulate(settings: Settings, state: State) -> None:
    """Take this step into each sensor's cumulative sums, S ← clip(S + evidence − 1, 0, full).

    A run of equal readings adds to the exposure: more, the more the expected value moves.
    """
    rule, reschooling = settings.rule, is_reschooling(settings, state)
    for i in range(settings.inputs, len(settings.role)):
        tag, fit, signals = state.tags[i], state.fits[i], state.signals[i]
        expected = tag.baseline + signals[NOW] - state.residual[i, NOW]
        tag.expected = expected - tag.shift
        if not tag.present:
            continue
        level = min(max(fit.level, -rule.strongest), rule.strongest)
        tag.above = min(max(tag.above + level - 1, 0.0), rule.level_sum)
        tag.below = min(max(tag.below - level - 1, 0.0), rule.level_sum)
        tag.noisy = min(max(tag.noisy + min(fit.noise, rule.noise_cap) - 1, 0.0), rule.noise_sum)

        if reschooling:
            tag.above = tag.below = tag.noisy = 0.0
        if tag.above + tag.below + tag.noisy == 0:
            tag.fine_at = state.plant[0].last_step

        size = abs(fit.innovation) + TINY
        if tag.settled >= rule.settling:
            tag.calm += (min(size, fit.allowed_jump) - tag.calm) / rule.fast
            # 1.5 makes its mean about 1, for innovations with the tails that plants have.
            unrest = min(1.5 * size / fit.innovation_spread, 4 * (1 + tag.unrest))
            tag.unrest += (unrest - tag.unrest) / rule.slow
        change = signals[NOW] - signals[LAST] - state.residual[i, NOW] + state.residual[i, LAST]
        tag.expected_zigzag += (
            abs(change - tag.expected_change) / 2 + TINY - tag.expected_zigzag
        ) / rule.noise_time
        tag.expected_change = change
        tag.zigzag, tag.own_zigzag = fit.zigzag, fit.own_zigzag
        tag.innovation, tag.change = fit.innovation, signals[NOW] - signals[LAST]

        motion = (expected - tag.forecast) / rule.fast
        tag.forecast += motion
        if tag.run == 0:
            tag.anchor, tag.exposure, tag.swing = expected, 0.0, 0.0
        elif state.plant[0].repeats == 0:
            moving = min(abs(motion) / settings.pace[i], rule.strongest)
            tag.exposure += rule.idle + (1 - rule.idle) * moving
            tag.swing = max(tag.swing, abs(tag.forecast - tag.anchor))
