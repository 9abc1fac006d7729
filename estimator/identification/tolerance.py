"""The default tolerance: the least error that a sensor is allowed, however quiet its log."""

import numpy as np

from estimator.arrays import Floats

SHARE_OF_RANGE = 0.01
# A later export may keep only two decimals or three digits, whichever is finer.
_TWO_DECIMALS = 0.01
_THREE_DIGITS = 0.003
_ALWAYS_ZERO = 1e-6  # no rounding moves a zero, so any reading is news
_MOST_LEVELS_OF_A_SWITCH = 5


def default_tolerance(readings: Floats) -> float:
    """The largest of 1% of the range, the resolution, and the rounding of a coarse export."""
    levels = np.unique(readings)
    rounding = min(_TWO_DECIMALS, _THREE_DIGITS * np.abs(levels).max())
    tolerance = max(SHARE_OF_RANGE * np.ptp(levels), _resolution(levels), rounding)
    return float(f"{tolerance:.2g}") or _ALWAYS_ZERO


def _resolution(levels: Floats) -> float:
    """The step of the converter or of the export. A switch's positions are not rounded."""
    steps = np.diff(levels)
    if len(steps) == 0:
        return 0.0
    # A quiet analogue tag has few levels too, but they lie close together, far from zero.
    far_apart = steps.min() > 0.02 * np.abs(levels).max()
    return 0.0 if far_apart and len(levels) <= _MOST_LEVELS_OF_A_SWITCH else float(steps.min())
