"""The search over the decay rate c3, for many subsets at once."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.observers.certificate import ErrorDynamics

Solver = Callable[[Flags, Floats], ErrorDynamics]

_LOG_ODDS = (-9.0, 3.0)  # c3 from 0.0001 to 0.95
_STEPS = 10
_GOLDEN = (np.sqrt(5) - 1) / 2
_HASTE = 4e-3  # γ is charged this share over c3, so that of two equal observers the quicker wins
_MARGIN = 1e-3  # the stored c3 is this much smaller, which makes the inequality strict


def search_decay(solve: Solver, reads: Flags) -> tuple[ErrorDynamics, Flags]:
    """The observer with the least error bound for each row of `reads`, and whether there is one.

    Golden-section search. Too high a c3 is infeasible, so a failure moves the search down.
    """
    low, high = (np.full(len(reads), end) for end in _LOG_ODDS)
    at = low + _GOLDEN * (high - low)
    best, least = _attempt(solve, reads, at)
    for _ in range(_STEPS):
        other = low + high - at
        trial, cost = _attempt(solve, reads, other)
        better = (cost < least) | (np.isinf(least) & (other < at))
        dropped = np.where(better, at, other)
        at, least = np.where(better, other, at), np.where(better, cost, least)
        low, high = np.where(dropped < at, dropped, low), np.where(dropped > at, dropped, high)
        for name in ("L", "K", "P", "kappa", "c3"):
            getattr(best, name)[better] = getattr(trial, name)[better]
    return replace(best), np.isfinite(least)


def _attempt(solve: Solver, reads: Flags, log_odds: Floats) -> tuple[ErrorDynamics, Floats]:
    c3 = 1 / (1 + np.exp(-log_odds))
    with np.errstate(all="ignore"):
        trial = replace(solve(reads, c3), c3=c3 * (1 - _MARGIN))
    valid = trial.holds()
    cost = np.full(len(reads), np.inf)
    if valid.any():
        # Both solvers scale P so that μ₁ = 1, which leaves the ellipsoid's size to compare.
        cost[valid] = trial.only(valid).extent * (1 + _HASTE / c3[valid])
    return trial, cost
