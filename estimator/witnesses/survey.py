"""What kind of signal each tag is, and which of its readings cannot be meant."""

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.limits import HUGE
from estimator.witnesses.relations import TURN, Role

_FEWEST_READINGS = 20  # to tell a counter or an angle from chance
_MOST_LEVELS_OF_A_SWITCH = 5
_WILD_RANGES = 10  # this many ranges outside the central readings is no reading
_SENTINEL_RANGES = 3  # and this many, for one value that is repeated exactly
_CODES = -32768, -9999, -999, 9999, 32767, 65535
_ZERO_ERROR = 0.03  # of the running level
_PILE = 0.03
_SELDOM = 0.01  # moves per reading
_HELD = 0.05  # moves per reading
_CLIPPED = 0.25  # of the readings; a tag that is at its top for longer is meant to be there
_OPERATING_RANGES = 3
_SHARE_OF_RANGE, _SHARE_OF_DEVIATION = 0.01, 0.2
# A later export may keep only two decimals or three digits, whichever is finer.
_TWO_DECIMALS, _THREE_DIGITS = 0.01, 0.003
_ALWAYS_ZERO = 1e-6  # no rounding moves a zero, so any reading is news
_NEVER_SEEN = 1e30  # nothing is known of the tag, so no reading is news


def wild_readings(values: Floats) -> Flags:
    """Infinite readings, sentinels such as −9999, and spikes far outside a tag's range."""
    wild = np.abs(values) > 1e100
    readings = values[np.isfinite(values) & ~wild]
    levels, counts = np.unique(readings, return_counts=True)
    if len(levels) <= _MOST_LEVELS_OF_A_SWITCH:
        return wild | _is_code(values, levels)
    # Distinct levels, so that neither a frequent sentinel nor a long rest sets the range.
    low, high = np.quantile(levels, [0.02, 0.98], method="nearest")
    if len(levels) < 50:
        low, high = levels[1], levels[-2]
    outside = np.maximum(low - levels, levels - high) / (high - low)
    suspect = (outside > _WILD_RANGES) | (outside > _SENTINEL_RANGES) & (counts > 2)
    at_rest = _may_be_a_rest(levels, counts / len(readings), running=(low + high) / 2)
    return wild | np.isin(values, levels[suspect & ~at_rest])


def _may_be_a_rest(levels: Floats, shares: Floats, running: float) -> Flags:
    """A stopped plant reads about zero, however far that is from where it runs. An idling one, or
    a live zero such as 4 mA, reads part of the way there, and does so often."""
    part = levels / (running or _ALWAYS_ZERO)
    idling = (part > 0) & (part < 1) & (shares > _PILE)
    return ((np.abs(part) <= _ZERO_ERROR) | idling) & ~np.isin(levels, (-1, -99, *_CODES))


def _is_code(values: Floats, levels: Floats) -> Flags:
    """A tag with few levels has no range to go by, so only the customary codes are wild."""
    return np.isin(values, _CODES if len(levels) > 1 else [])


def role_of(values: Floats) -> Role:
    readings = values[np.isfinite(values)]
    levels, changes = np.unique(readings), np.diff(readings)
    if len(levels) <= 1:
        return Role.CONSTANT
    # A quiet analogue tag has few levels too, but they lie close together, far from zero.
    far_apart = np.diff(levels).min() > 0.02 * np.abs(levels).max()
    if len(levels) <= _MOST_LEVELS_OF_A_SWITCH and far_apart:
        return Role.SWITCH
    rises, falls = np.sum(changes > 0), changes < 0
    resets = readings[1:][falls] - levels[0] < 0.1 * (readings[:-1][falls] - levels[0])
    if rises >= _FEWEST_READINGS * (1 + falls.sum()) / 2 and resets.all():
        return Role.COUNTER
    # An angle fills the circle, and its largest changes are short ones the other way round.
    on_circle = (levels[0] >= 0 and levels[-1] <= 360) or (levels[0] >= -180 and levels[-1] <= 180)
    across, halfway = np.sum(np.abs(changes) > 300), np.sum(np.abs(np.abs(changes) - 210) < 30)
    if on_circle and np.ptp(levels) > 335 and across > max(halfway, 1):
        return Role.ANGLE
    return Role.ANALOGUE


def in_operation(values: Floats) -> Flags:
    """The readings within three ranges of a tag's central 80%, or all if it mostly stands still."""
    known = np.isfinite(values)
    low, high = np.quantile(values[known], [0.1, 0.9]) if known.any() else (0, 0)
    reach = _OPERATING_RANGES * (high - low) or np.inf
    return known & (low - reach <= values) & (values <= high + reach)


def default_tolerance(values: Floats, role: Role) -> float:
    """In the tag's units, to two digits.

    Its precision is the largest of 1% of the range, the resolution, and the rounding of a coarse
    export. The tolerance is at least a fifth of the standard deviation too: on measured plants,
    smaller lasting errors come and go by themselves. A few moves, as of a set point or a laboratory
    value, say nothing of how large the next will be, so then the tolerance is the whole range.
    """
    readings = values[in_operation(values)]
    levels = np.unique(readings)
    if len(levels) == 0:
        return _NEVER_SEEN
    rounding = min(_TWO_DECIMALS, _THREE_DIGITS * np.abs(levels).max())
    resolution = np.diff(levels).min() if len(levels) > 1 and role != Role.SWITCH else 0
    span = TURN if role == Role.ANGLE else np.ptp(levels)
    precision = max(_SHARE_OF_RANGE * span, resolution, rounding) or _ALWAYS_ZERO
    # An angle, a switch or a tag that seldom moves has no telling deviation of its own.
    deviation = {Role.ANGLE: TURN / 7, Role.SWITCH: span}.get(role, max(readings.std(), span / 7))
    moves = np.count_nonzero(np.diff(readings))
    is_on_off = role == Role.SWITCH and len(levels) == 2 and levels[0] == 0
    seldom = moves < min(_FEWEST_READINGS, _SELDOM * len(readings)) and not is_on_off
    tolerance = max(precision, np.ptp(levels) if seldom else _SHARE_OF_DEVIATION * deviation)
    return float(f"{tolerance:.2g}")


def ceiling_of(values: Floats) -> float:
    """Its highest reading, if it repeats itself there now and then, and seldom anywhere else."""
    readings = values[np.isfinite(values)]
    repeated, top = readings[1:][np.diff(readings) == 0], readings.max(initial=-HUGE)
    at_top, at_rest = np.sum(repeated == top), np.sum(repeated == readings.min(initial=HUGE))
    clips = max(len(repeated) - at_top - at_rest, 2) < at_top < _CLIPPED * len(readings)
    return top if clips and top > 0 else HUGE


def seldom_moves(levels: Floats, tolerance: float) -> bool:
    """As a set point does. A coarse reading of a slow quantity moves only by its resolution."""
    changes = np.abs(np.diff(levels[np.isfinite(levels)]))
    moves = changes[changes > 0]
    if len(moves) >= _HELD * len(changes):
        return False
    return len(moves) == 0 or bool(np.mean(moves) > 1.5 * tolerance)


def runs_of(flags: Flags) -> Ints:
    """(runs, 2): where each run of flags starts, and where it ends, exclusive."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
