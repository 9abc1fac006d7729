"""The four signals of each tag: its present and last readings, and a fast and a slow mean."""

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.detectors.release_0_2.settings import FAST, LAST, NOW, SIGNALS, SLOW, Role, Settings
from estimator.detectors.release_0_2.state import Standing, State
from estimator.kernel.compiler import compiled

TURN = 360.0
TINY = 1e-20  # keeps decaying means off subnormal numbers, which are a hundred times slower


@compiled
def note_repeats(settings: Settings, state: State, readings: Floats, repeated: Flags) -> None:
    """Count each tag's run of equal readings, and the run in which the whole feed repeats."""
    present = repeats = restless = 0
    for i in range(settings.inputs, len(readings)):
        tag, reading = state.tags[i], readings[i]
        if np.isnan(reading):
            continue
        tag.run = tag.run + 1 if repeated[i] else 0
        # A new season may widen the range. A lie must not, or the true end would look stuck.
        if tag.run and tag.usable and abs(state.residual[i, NOW]) < state.fits[i].allowed:
            tag.lowest, tag.highest = min(tag.lowest, reading), max(tag.highest, reading)
        near, ends = settings.rule.rest_band * settings.tolerance[i], settings.rests[i]
        tag.resting = (
            settings.role[i] > Role.ANGLE
            or reading == 0
            or min(abs(reading - ends[0]), abs(reading - ends[1])) <= near
            or not tag.lowest + near < reading < tag.highest - near
        )
        present += 1
        repeats += repeated[i]
        restless += not tag.resting
    if present:
        plant = state.plant[0]
        plant.repeats = plant.repeats + 1 if repeats == present > 1 and restless else 0


@compiled
def take_readings(settings: Settings, state: State, number: int, readings: Floats) -> None:
    """Set each tag's NOW to (reading − centre) / scale − baseline, and the clock to this step."""
    rule, plant, count = settings.rule, state.plant[0], len(readings)
    plant.cold = plant.cold * (1 - 1 / rule.slow) if plant.cold > TINY else 0.0
    if number != plant.last_step + 1:  # a run may also begin before the clean log's end
        missed = number - plant.last_step - 1 if number > plant.last_step else np.inf
        _cross_gap(settings, state, missed, readings)
    plant.last_step = number
    plant.steps += 1
    plant.caution += (1 - plant.caution) / rule.forgetting
    plant.since_accept += plant.since_accept > 0

    for i in range(count):
        tag, signals = state.tags[i], state.signals[i]
        trusted = state.episodes[i].standing == Standing.TRUSTED
        level = (readings[i] - settings.centre[i]) / settings.scale[i] + TINY - tag.baseline
        tag.absurd = abs(level) > rule.absurd and (
            settings.role[i] != Role.CONSTANT or abs(readings[i]) > 1e30
        )
        if settings.role[i] == Role.ANGLE and abs(readings[i]) <= 2 * TURN:
            # Add whole turns, to come nearest to a witness already read, or else to its past.
            near = signals[LAST] if trusted else signals[LAST] - state.residual[i, NOW]
            for j in settings.witnesses[i]:
                if 0 <= j < i and settings.role[j] == Role.ANGLE and state.tags[j].usable:
                    near = state.signals[j, NOW]
                    break
            turn = TURN / settings.scale[i]
            level -= turn * np.rint((level - near) / turn)
        elif abs(level) > rule.wild:
            level = np.nan if i < settings.inputs else rule.wild if level > 0 else -rule.wild
        tag.present = not np.isnan(level)
        tag.usable = tag.present and trusted and not tag.adopted
        tag.absent = 0 if tag.present else tag.absent + 1
        if tag.present:
            signals[NOW] = level
            if not tag.seen:
                signals[SLOW] = signals[FAST] = signals[LAST] = level
                tag.seen = True

    phase = 2 * np.pi * (number * settings.days_per_step % 1)
    sine, cosine, clock = np.sin(phase), np.cos(phase), state.signals[count]
    clock[0], clock[1], clock[2], clock[3] = sine, cosine, 2 * sine * cosine, cosine**2 - sine**2


@compiled
def _cross_gap(settings: Settings, state: State, missed: float, readings: Floats) -> None:
    """After a long gap, resume from the last baselines or the fitted ones: whichever is nearer."""
    rule, plant = settings.rule, state.plant[0]
    plant.cold = min(plant.cold + missed / rule.slow, 1.0)
    nearer_to_fitted = 0.0
    for i in range(len(readings)):
        tag = state.tags[i]
        tag.settled, tag.stale = 0, min(tag.stale + missed / rule.staling, 1.0)
        level = (readings[i] - settings.centre[i]) / settings.scale[i]
        if abs(level) < rule.wild and settings.role[i] != Role.ANGLE:
            nearer_to_fitted += abs(level - tag.baseline) - rule.nearer * abs(level - tag.shift)
    if missed >= rule.baseline:
        plant.misfit, plant.uneasy = settings.usual_misfit, 0.0
        for i in range(len(readings)):
            tag = state.tags[i]
            tag.seen, tag.unrest = False, 1.0
            if state.episodes[i].standing == Standing.TRUSTED:
                forget_pattern(state, i)
            episode = state.episodes[i]
            episode.probation = episode.relapses = 0
            episode.jump = episode.leap = tag.crowded = 0.0
            if nearer_to_fitted > 0 and settings.role[i] != Role.ANGLE:
                tag.baseline, tag.stale = tag.shift, 1.0


@compiled
def remember(settings: Settings, state: State, pace: float) -> None:
    """Move each mean on by (now − mean) / its time constant.

    The baseline of a missing or suspected tag follows its expected value, so it learns no lie.
    """
    rule = settings.rule
    since = state.plant[0].since_accept
    gain = pace / (min(rule.baseline, since + rule.slow) if since else rule.baseline)
    for i in range(len(settings.role)):
        tag, signals = state.tags[i], state.signals[i]
        now, residual = signals[NOW], state.residual[i, NOW]
        if tag.usable:
            change = gain * now
            state.episodes[i].probation = max(state.episodes[i].probation - 1, 0)
            tag.stale += gain * (TINY - tag.stale)
            shift = tag.shift + gain * residual
            fading = abs(shift) * settings.scale[i] < settings.tolerance[i] / 2
            tag.shift = 0.0 if tag.shift == 0 or fading else shift
        else:
            change = gain * (now - residual)
            tag.stale += (1 - tag.stale) / rule.staling
        tag.settled = tag.settled + 1 if tag.present else 0
        tag.baseline += change
        signals[SLOW] += (now - signals[SLOW]) / rule.slow - change
        signals[FAST] += (now - signals[FAST]) / rule.fast - change
        signals[LAST] = now - change


@compiled
def rebase(state: State, i: int, change: float) -> None:
    """Move a tag's baseline, and with it all that is measured from there."""
    state.tags[i].baseline += change
    for signal in range(SIGNALS):
        state.signals[i, signal] -= change
        state.residual[i, signal] -= change


@compiled
def forget_pattern(state: State, i: int) -> None:
    state.memory[i].fill(0.0)
    state.tags[i].pattern = state.tags[i].odd = 0.0
