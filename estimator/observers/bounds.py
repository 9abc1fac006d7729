"""How large errors and residuals can get while the plant file is true.

An observer's error is a forced part, driven by noise and disturbance and bounded once and for
all, plus a free part left over from its start. The kernel tracks a bound on the free part's
P-norm, called the slack, which shrinks by `decay` each sample.
"""

from dataclasses import dataclass

import numpy as np

from estimator.arrays import Floats
from estimator.model.plant import Plant
from estimator.observers.certificate import ErrorDynamics
from estimator.observers.subsets import count_judges

_ROUNDING = 1 + 1e-6
_LONGEST_RESPONSE = 2000  # samples; what is left after them is bounded by the certificate

# The first residuals bound the starting error of a linear observer exactly. The factor makes sure
# that little of it is left when calibrated tests begin, and covers what a nonlinearity can hide.
_START_SAFETY_LINEAR, _START_SAFETY_NONLINEAR = 10.0, 100.0


@dataclass(frozen=True, eq=False)
class Bounds:
    error: Floats  # (observers,) on |e / scale|
    disagreement: float  # on π of an honest subset
    estimate: float  # on the secure estimate's |e / scale|, with up to q sensors lying
    decay: Floats  # (observers,) λ

    # For the judges only:
    residual: Floats  # (judges, p) on each honest sensor's residual, whether read or not
    state_error: Floats  # (judges, n) on each state's error
    reach: Floats  # (judges, p) what one unit of slack adds to `residual`
    state_reach: Floats  # (judges, n) and to `state_error`
    state_weight: Floats  # (judges, n) the slack from one unit of error in a state
    push: Floats  # (judges, p) the slack from ignoring one unit of a sensor's residual
    start_gain: Floats  # (judges,) the slack per unit of the first residuals, each over its bound


def listening_samples(plant: Plant) -> int:
    """How many residuals it takes to bound the error after a cold start."""
    return len(plant.states) + 2


def bounds_of(everyone: ErrorDynamics) -> Bounds:
    plant = everyone.plant
    n, p, q = len(plant.states), len(plant.sensors), plant.max_attacked
    channels = everyone.reads.sum(axis=1) + np.count_nonzero(plant.disturbance)
    radius = np.sqrt(channels * everyone.level(plant.noise, plant.disturbance)) * _ROUNDING
    error = radius * everyone.extent

    judges = everyone.only(np.arange(len(error)) < count_judges(plant))
    outputs = np.vstack([plant.C, np.eye(n)])
    reach = np.linalg.norm(outputs @ judges.inverse_root, axis=2)
    ellipsoid = reach * radius[: len(reach), None]
    forced = np.fmin(ellipsoid, _peak_response(judges, outputs) * _ROUNDING)
    residual = forced[:, :p] + plant.noise * _ROUNDING

    # Theorem 2 of the paper, with the worst subset of each size.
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
        push=_push(judges),
        start_gain=_start_gain(judges, residual),
    )


def _peak_response(judges: ErrorDynamics, outputs: Floats) -> Floats:
    """A bound on |outputs · e| from summed impulse responses; infinite if there is none.

    It is exact for a linear plant. Nonlinearities are closed around it by the small-gain theorem.
    """
    plant, count = judges.plant, len(judges.c3)
    r = len(plant.f)
    watched = np.concatenate([np.broadcast_to(outputs, (count, *outputs.shape)), judges.Q], 1)
    shared = np.hstack([np.diag(plant.disturbance), plant.G * plant.slope_radius])
    entering = np.concatenate(
        [judges.M * plant.noise, np.broadcast_to(shared, (count, *shared.shape))], 2
    )
    sums = _summed_response(judges, watched, entering)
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


def _summed_response(judges: ErrorDynamics, watched: Floats, entering: Floats) -> Floats:
    """An upper bound on Σₖ |watched Fᵏ entering|, entry by entry."""
    # In these coordinates each step shrinks a response's length by λ or more.
    F = judges.root @ judges.F @ judges.inverse_root
    watched, response = watched @ judges.inverse_root, judges.root @ entering
    tail = 1 / (1 - np.sqrt(1 - judges.c3))[:, None]
    negligible = 1e-4 * np.linalg.norm(response, axis=1).max(axis=1, keepdims=True)
    sums = np.zeros((len(F), watched.shape[1], entering.shape[2]))
    for _ in range(_LONGEST_RESPONSE):
        sums += np.abs(watched @ response)
        response = F @ response
        rest = np.linalg.norm(response, axis=1) * tail
        if (rest <= negligible).all():
            break
    return sums + np.linalg.norm(watched, axis=2)[:, :, None] * rest[:, None, :]


def _push(judges: ErrorDynamics) -> Floats:
    plant = judges.plant
    through_f = np.linalg.norm(judges.root @ plant.G, axis=1) * plant.slope_radius
    direct = np.linalg.norm(judges.root @ judges.M, axis=1)
    return direct + (through_f[:, None, :] @ np.abs(judges.K))[:, 0]


def _start_gain(judges: ErrorDynamics, residual: Floats) -> Floats:
    """From the observability Gramian of the first samples. What they cannot see is left out."""
    plant, samples = judges.plant, listening_samples(judges.plant)
    F = judges.root @ judges.F @ judges.inverse_root
    seen = (judges.reads / residual)[:, :, None] * (plant.C @ judges.inverse_root)
    gramian = np.zeros_like(F)
    for _ in range(samples):
        gramian += seen.mT @ seen
        seen = seen @ F
    strengths = np.linalg.eigvalsh(gramian)
    weakest = np.where(strengths > 1e-10 * strengths[:, -1:], strengths, np.inf).min(axis=1)
    safety = _START_SAFETY_NONLINEAR if plant.f else _START_SAFETY_LINEAR
    return safety * (1 - judges.c3) ** (samples / 2) / np.sqrt(weakest)
