"""The bank: a plant, one observer for each subset of its sensors, and any calibration."""

from dataclasses import dataclass

from estimator.arrays import Floats
from estimator.plant import Plant
from estimator.thresholds import Calibration


@dataclass(frozen=True, eq=False, kw_only=True)
class Observer:
    """x̂⁺ = A x̂ + G f(H x̂ + K r) + L r + B u + offset, with r = C x̂ + D u + offset − y.

    Its error obeys |e(k)| ≤ √cond(P) · (1 − c3)^(k/2) · |e(0)| + gamma ‖m‖ + gamma_w ‖w‖.
    """

    sensors: tuple[int, ...]  # positions in Plant.sensors, ascending
    L: Floats  # (n, len(sensors))
    K: Floats  # (r, len(sensors))
    gamma: float
    gamma_w: float
    # The certificate:
    P: Floats  # (n, n)
    kappa: Floats  # (r,)
    c3: float


@dataclass(frozen=True, eq=False)
class Bank:
    """Construction checks every shape and certificate, so a Bank that exists is sound."""

    plant: Plant
    observers: tuple[Observer, ...]  # in the order of subsets.bank_subsets
    calibration: Calibration | None = None
