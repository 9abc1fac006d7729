"""One circle-criterion observer, on a subset of the sensors."""

from dataclasses import dataclass

from estimator.arrays import Floats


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
