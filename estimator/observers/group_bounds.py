"""What holds for whichever group of a grouped bank is honest."""

from dataclasses import dataclass

import numpy as np

from estimator.arrays import Floats
from estimator.observers.bounds import Bounds
from estimator.observers.certificate import ErrorDynamics
from estimator.observers.groups import count_spoiled

_DOUBLINGS = 30  # 10⁹ samples


@dataclass(frozen=True, eq=False)
class GroupBounds:
    """Against an estimate with some margin, an honest |rᵢ| ≤ residualᵢ + reachᵢ · margin."""

    spoiled: int  # s: the most groups that q sensors are in
    residual: Floats  # (p,)
    reach: Floats  # (p,) |Cᵢ · scale|
    # Not bounds, but what they would be for white noise and disturbance as large as their bounds:
    covariance: Floats  # (observers, n, n) of each observer's error, at the middle slopes
    variance: Floats  # (observers, p) of each residual


def group_bounds_of(everyone: ErrorDynamics, bounds: Bounds) -> GroupBounds:
    plant, covariance = everyone.plant, _covariance(everyone)
    return GroupBounds(
        spoiled=count_spoiled(everyone.reads[1:], plant.max_attacked),
        residual=bounds.residual[1:].max(axis=0),
        reach=np.linalg.norm(plant.C * plant.scale, axis=1),
        covariance=covariance,
        variance=(plant.C @ covariance * plant.C).sum(axis=2) + plant.noise**2,
    )


def _covariance(observers: ErrorDynamics) -> Floats:
    """Σ = F Σ Fᵀ + M noise² Mᵀ + disturbance², summed by doubling."""
    F, M = observers.F, observers.M * observers.plant.noise
    Sigma = M @ M.mT + np.diag(observers.plant.disturbance**2)
    for _ in range(_DOUBLINGS):
        Sigma, F = Sigma + F @ Sigma @ F.mT, F @ F
    return Sigma
