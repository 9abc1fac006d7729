"""What another processor or library version may account for. Rounding is never tampering.

Nothing that a database records tells whether it was written on the same processor: a virtual
machine keeps its name when it moves. So the same allowance is made everywhere.
"""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from estimator.arrays import Floats

ROUNDING = 1e-9  # of a result. Two processors were seen to differ by 1e-14.
# Of a number in a state, which may be single precision or come from an ill-conditioned matrix.
# That hides no edit which matters: `verify` recomputes every result without any stored state.
_STATE_ROUNDING = 1e-4
_EVIDENCE_SCALE = 1e3  # evidence is a small difference of readings, over a small alarm level


def gaps(have: Floats, want: Floats, scale: ArrayLike = 1.0) -> Floats:
    """Relative differences, but those of numbers below `scale` are taken relative to that."""
    with np.errstate(all="ignore"):
        gap = np.abs(have - want) / np.fmax(np.abs(want), scale)
    same = (have == want) | (np.isnan(have) & np.isnan(want))
    return np.where(same, 0.0, np.where(np.isnan(gap), np.inf, gap))


def scale_of(column: str, rows: dict[str, NDArray]) -> ArrayLike:
    """A difference of two numbers carries their rounding, however small it is itself."""
    if column == "size":
        return np.fmax(np.abs(rows["expected"]), 1.0)
    return _EVIDENCE_SCALE if column == "evidence" else 1.0


def is_same_state(have: NDArray, want: NDArray) -> bool:
    """For one array of a state. Whole numbers are not rounded."""
    if want.dtype.kind != "f":
        return np.array_equal(have, want)
    return bool((gaps(have, want) <= _STATE_ROUNDING).all())
