"""How large errors and residuals can get while the plant file is true.

An observer's error is a forced part, driven by noise and disturbance and bounded once and for
all, plus a free part left over from its start. The kernel tracks a bound on the free part's
P-norm, called the slack, which shrinks by `decay` each sample.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats
from estimator.observers.certificate import ErrorDynamics
from estimator.observers.start import StartBound, bound_start
from estimator.observers.subsets import count_judges
from estimator.rule import stored_as


@stored_as("bounds")
class BoundsRule(NamedTuple):
    rounding: float = 1 + 1e-6  # widens each bound by far more than its arithmetic can lose
    longest_response: int = 2000  # samples summed; the certificate bounds what is left after them
    # The first residuals bound the starting error of a linear observer exactly. These factors
    # leave little of it when calibrated tests begin, and allow for what a nonlinearity can hide.
    start_safety_linear: float = 10.0
    start_safety_nonlinear: float = 100.0


@dataclass(frozen=True, eq=False)
class Bounds:
    error: Floats  # (observers,) on |e / scale|
    disagreement: float  # on π of an honest subset
    estimate: float  # on the secure estimate's |e / scale|, with up to q sensors lying
    decay: Floats  # (observers,) λ

    # For the judges only, or for every observer of a grouped bank:
    residual: Floats  # (judges, p) on each honest sensor's residual, whether read or not
    state_error: Floats  # (judges, n) on each state's error
    reach: Floats  # (judges, p) what one unit of slack adds to `residual`
    state_reach: Floats  # (judges, n) and to `state_error`
    state_weight: Floats  # (judges, n) the slack from one unit of error in a state
    skip_gain: Floats  # (judges, p) the slack from not correcting one unit of a residual
    start: StartBound


def bounds_of(everyone: ErrorDynamics, rule: BoundsRule, *, grouped: bool) -> Bounds:
    """The forced part keeps within the ellipsoid eᵀ P e ≤ μ₁ · (number of noise channels).

    By the paper's Theorem 2, an honest π is at most the worst bound of a J plus the worst of an S,
    and the secure estimate's error at most that plus the worst of an S again. In a grouped
    bank the worst group stands for both.
    """
    plant = everyone.plant
    n, p, q = len(plant.states), len(plant.sensors), plant.max_attacked
    channels = everyone.reads.sum(axis=1) + np.count_nonzero(plant.disturbance)
    radius = np.sqrt(channels * everyone.level(plant.noise, plant.disturbance)) * rule.rounding
    error = radius * everyone.extent

    judges = everyone if grouped else everyone.only(np.arange(len(error)) < count_judges(plant))
    outputs = np.vstack([plant.C, np.eye(n)])
    reach = np.linalg.norm(outputs @ judges.inverse_root, axis=2)
    ellipsoid = reach * radius[: len(reach), None]
    peak = (_peaks_of_groups if grouped else _peak_response)(judges, outputs, rule.longest_response)
    forced = np.fmin(ellipsoid, peak * rule.rounding)
    residual = forced[:, :p] + plant.noise * rule.rounding

    if grouped:
        error = np.minimum(error, np.linalg.norm(forced[:, p:] / plant.scale, axis=1))
        chosen = checking = error[1:].max()
    else:
        sizes = everyone.reads.sum(axis=1)
        chosen, checking = error[sizes == p - q].max(), error[sizes == p - 2 * q].max()
    return Bounds(
        error=error,
        disagreement=float(chosen + checking),
        estimate=float(chosen + 2 * checking if q else chosen),
        decay=np.sqrt(1 - everyone.c3),
        residual=residual,
        state_error=forced[:, p:],
        reach=reach[:, :p],
        state_reach=reach[:, p:],
        state_weight=np.linalg.norm(judges.root, axis=1),
        skip_gain=_skip_gain(judges),
        start=bound_start(
            judges, residual, rule.start_safety_nonlinear if plant.f else rule.start_safety_linear
        ),
    )


def _peaks_of_groups(everyone: ErrorDynamics, outputs: Floats, samples: int) -> Floats:
    """One at a time, since each reads few sensors. No proof rests on observer 0."""
    numbers = np.arange(len(everyone.c3))
    peaks = [_peak_response(everyone.only(numbers == g), outputs, samples) for g in numbers[1:]]
    return np.vstack([np.full(len(outputs), np.inf), *peaks])


def _peak_response(judges: ErrorDynamics, outputs: Floats, samples: int) -> Floats:
    """A bound on |outputs · e| from summed impulse responses; infinite if there is none.

    It is exact for a linear plant. Nonlinearities are closed around it by the small-gain theorem.
    """
    plant, count = judges.plant, len(judges.c3)
    r = len(plant.f)
    watched = np.concatenate([np.broadcast_to(outputs, (count, *outputs.shape)), judges.Q], 1)
    shared = np.hstack([np.diag(plant.disturbance), plant.G * plant.slope_radius])
    noise = np.compress(judges.reads.any(axis=0), judges.M * plant.noise, axis=2)
    entering = np.concatenate([noise, np.broadcast_to(shared, (count, *shared.shape))], 2)
    sums = _summed_response(judges, watched, entering, samples)
    bounded = sums.shape[2] - r
    direct, through_f = sums[:, :, :bounded].sum(axis=2), sums[:, :, bounded:]
    if r == 0:
        return direct

    loop = through_f[:, -r:]
    small_gain = np.abs(np.linalg.eigvals(loop)).max(axis=1) < 1 - 1e-6
    driven = direct[:, -r:] + np.abs(judges.K) @ plant.noise
    argument = np.linalg.solve(np.eye(r) - loop * small_gain[:, None, None], driven[..., None])
    peak = direct[:, :-r] + (through_f[:, :-r] @ argument)[..., 0]
    return np.where(small_gain[:, None], peak, np.inf)


def _summed_response(
    judges: ErrorDynamics, watched: Floats, entering: Floats, samples: int
) -> Floats:
    """An upper bound on Σₖ |watched Fᵏ entering|, entry by entry."""
    # In these coordinates each step shrinks a response's length by λ or more.
    F = judges.root @ judges.F @ judges.inverse_root
    watched, response = watched @ judges.inverse_root, judges.root @ entering
    tail = 1 / (1 - np.sqrt(1 - judges.c3))[:, None]
    negligible = 1e-4 * np.linalg.norm(response, axis=1).max(axis=1, keepdims=True)
    sums = np.zeros((len(F), watched.shape[1], entering.shape[2]))
    for _ in range(samples):
        sums += np.abs(watched @ response)
        response = F @ response
        rest = np.linalg.norm(response, axis=1) * tail
        if (rest <= negligible).all():
            break
    return sums + np.linalg.norm(watched, axis=2)[:, :, None] * rest[:, None, :]


def _skip_gain(judges: ErrorDynamics) -> Floats:
    """|Mᵢ|_P + Σₖ |Gₖ|_P · radiusₖ · |Kₖᵢ|: the most that a unit of rᵢ moves the estimate."""
    plant = judges.plant
    through_f = np.linalg.norm(judges.root @ plant.G, axis=1) * plant.slope_radius
    direct = np.linalg.norm(judges.root @ judges.M, axis=1)
    return direct + (through_f[:, None, :] @ np.abs(judges.K))[:, 0]
