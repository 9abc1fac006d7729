"""What the pattern test is shown of a sensor at each step. No cue has a unit."""

from estimator.arrays import Floats
from estimator.detectors.release_0_2.settings import FAST, NOW, SLOW, Role, Settings
from estimator.detectors.release_0_2.state import Standing, State
from estimator.kernel.compiler import inlined

SIGNED_CUES = 16  # the first ones change sign when the tag does


@inlined
def gather_cues(settings: Settings, state: State, i: int, cues: Floats) -> None:
    """The factors bring each cue to about 1. Any change here means training the network again."""
    tag, fit, own, residual = state.tags[i], state.fits[i], state.signals[i], state.residual[i]
    scale, settled = settings.scale[i], tag.settled >= settings.rule.settling
    per_tolerance, per_allowed = scale / settings.tolerance[i], 1 / fit.allowed
    per_innovation = settled / fit.innovation_unit

    # How far the reading is from its expected value
    cues[0] = residual[NOW] * per_tolerance
    cues[1] = residual[NOW] / fit.level_unit
    cues[2] = 3 * fit.slack * fit.level
    cues[3] = 3 * fit.fast * per_allowed
    cues[4] = 3 * fit.slow * per_allowed
    cues[5] = fit.innovation * per_innovation
    cues[6] = 2 * settled * fit.innovation * per_tolerance
    cues[7] = 5 * settled * fit.innovation / fit.allowed_jump

    # How the two have moved lately
    cues[8] = tag.change * per_innovation
    cues[9] = tag.expected_change * per_innovation
    cues[10] = (own[NOW] - own[FAST]) * per_tolerance
    cues[11] = (own[NOW] - own[FAST] - residual[NOW] + residual[FAST]) * per_tolerance
    cues[12] = (own[NOW] - own[SLOW]) * per_tolerance
    cues[13] = own[NOW] * per_tolerance / 2

    # Where the reading lies in the range of the clean log
    lowest, highest = settings.rests[i, 0], settings.rests[i, 1]
    reading = settings.centre[i] + scale * (own[NOW] + tag.baseline - tag.shift)
    within = min(max(reading, lowest), highest)
    ranged = settings.role[i] != Role.ANGLE
    cues[14] = ranged * 2 * (2 * within - lowest - highest) / max(highest - lowest, scale)
    cues[15] = ranged * (reading - within) / settings.tolerance[i]

    # Its shape, and how well it can be predicted
    cues[16] = tag.run > 0
    cues[17] = 3 * settings.slack * fit.stuck
    cues[18] = tag.resting
    cues[19] = 3 * tag.run / (settings.longest_run[i] + 2)
    cues[20] = 2 * settings.slack * max(fit.noise, 0.0)
    cues[21] = 2 * fit.own_zigzag * per_tolerance
    cues[22] = 3 * fit.unexplained
    cues[23] = fit.fast_spread * per_tolerance
    cues[24] = 2 * fit.innovation_spread * per_tolerance
    cues[25] = tag.unrest
    cues[26] = (not settled) + state.plant[0].cold

    # How its witnesses are doing
    heard = doubted = 0
    worst = surprise = away = 0.0
    for j in settings.witnesses[i]:
        if settings.inputs <= j < len(settings.role):
            other = state.fits[j]
            if state.tags[j].usable:
                heard += 1
                worst = max(worst, other.slack * abs(other.level))
                surprise += abs(other.innovation) / other.innovation_spread
                away += abs(state.signals[j, NOW])
            elif state.episodes[j].standing != Standing.TRUSTED:
                doubted += 1
    cues[27] = 3 * worst
    cues[28] = surprise / max(heard, 1)
    cues[29] = away / max(heard, 1)
    cues[30] = doubted
    cues[31] = heard / 2
