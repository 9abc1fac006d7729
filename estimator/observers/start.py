"""How large an observer's error can be after a cold start, judging by its first residuals.

In coordinates where the P-norm is the length, the free part of the error obeys e⁺ = F e. The first
residuals, each over its bound, are O e with O = [C; C F; C F²; …], give or take 1 each. Therefore

    |e| ≤ √energy / σ_min(O),        energy = Σ (|rᵢ| / boundᵢ + 1)².

That bounds only what the observer's own sensors can see. A state with a lone sensor is *hidden*
from the observer that leaves that sensor out. Its error is bounded in the same way, by the first
residuals of the sensors that do see it. That is sound, since a test of such a sensor only asks
whether it and the observer's own sensors can all be honest.

A plant is *sparse* unless each sensor alone sees every state fairly well. On a sparse plant, the
first residuals prove nothing if one of them is missing.
"""

from dataclasses import dataclass

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.observers.certificate import ErrorDynamics

# These are part of rule 2, and are not for tuning.
_GRAMIAN_RANK = 1e-10  # of its largest eigenvalue
_MATRIX_RANK = 1e-12  # of its largest singular value
_NO_REACH = 1e-9  # of an output's full reach: what rounding leaves of none at all
_FAIRLY_WELL = 1e-3  # of how well all sensors together see the state that they see least
_DOUBLINGS = 40  # 10¹² samples
_UNBOUNDED = 1e100


@dataclass(frozen=True, eq=False)
class StartBound:
    """Each array has the observers on its first axis. The hidden parts are zero for most."""

    samples: int  # how many residuals it takes
    is_sparse: bool
    gain: Floats  # the slack after those samples, per unit of √energy
    hidden_gain: Floats  # the same for the hidden error, with the energy of every sensor it reaches
    hidden_reach: Floats  # (observers, p) what a unit of hidden error adds to each residual
    hidden_state_reach: Floats  # (observers, n) and to each state's error
    exposure: Floats  # the share of it that the observer's own residuals may yet come to show


def bound_start(observers: ErrorDynamics, residual: Floats, safety: float) -> StartBound:
    """`residual` (observers, p) bounds the forced part of each residual."""
    plant, count = observers.plant, len(observers.c3)
    p, n = plant.C.shape
    samples = n + 2
    F = observers.root @ observers.F @ observers.inverse_root
    weakest, unseen = _visibility(observers, F, residual, samples)
    if plant.f:  # a state that shows only through a nonlinearity is hidden where that is flat
        flattest = np.array([np.clip(0, *f.slopes) for f in plant.f]) - plant.mid_slope
        flat = F + observers.root @ (plant.G * flattest) @ observers.Q @ observers.inverse_root
        _, more = _visibility(observers, flat, residual, samples)
        F, unseen = np.where((more > unseen)[:, None, None], flat, F), np.maximum(more, unseen)

    gain, exposure, reach = np.zeros(count), np.zeros(count), np.zeros((count, p + n))
    for o in np.flatnonzero(unseen).tolist():
        gain[o], reach[o], exposure[o] = _hidden(
            observers, o, F[o], residual[o], unseen[o], samples
        )
    alone = np.linalg.svd(_responses(observers, 0, F[0], residual[0], samples).swapaxes(0, 1)).S
    allowance = safety * (1 - observers.c3) ** (samples / 2)
    return StartBound(
        samples=samples,
        is_sparse=bool(unseen.any() or alone[:, -1].min() < _FAIRLY_WELL * np.sqrt(weakest[0])),
        gain=allowance / np.sqrt(weakest),
        hidden_gain=allowance * gain,
        hidden_reach=reach[:, :p],
        hidden_state_reach=reach[:, p:],
        exposure=exposure,
    )


def _visibility(
    observers: ErrorDynamics, F: Floats, residual: Floats, samples: int
) -> tuple[Floats, Ints]:
    """The least eigenvalue of Oᵀ O that is not zero, and how many are."""
    seen = (observers.reads / residual)[:, :, None] * (observers.plant.C @ observers.inverse_root)
    gramian = np.zeros_like(F)
    for _ in range(samples):
        gramian += seen.mT @ seen
        seen = seen @ F
    strengths = np.linalg.eigvalsh(gramian)
    is_seen = strengths > _GRAMIAN_RANK * strengths[:, -1:]
    return np.where(is_seen, strengths, np.inf).min(axis=1), (~is_seen).sum(axis=1)


def _hidden(
    observers: ErrorDynamics, o: int, F: Floats, residual: Floats, dimension: int, samples: int
) -> tuple[float, Floats, float]:
    """One observer's hidden gain, its reach to each sensor and state, and its exposure."""
    plant, reads, back = observers.plant, observers.reads[o], observers.inverse_root[o]
    p, n = plant.C.shape
    outputs = np.vstack([plant.C, np.eye(n), observers.Q[o]]) @ back
    responses = _responses(observers, o, F, residual, samples)
    hidden = (
        np.linalg.svd(responses[:, reads].reshape(-1, n), full_matrices=False).Vh[-dimension:].T
    )

    decayed = F / np.sqrt(1 - observers.c3[o])
    full = np.linalg.norm(outputs, axis=1)
    share = _share_reached(outputs, decayed, hidden)
    if share[p + n :].any():  # it enters a nonlinearity, and from there may go anywhere
        share = np.ones(len(outputs))
    watched = responses[:, reads | (share[:p] > 0)].reshape(-1, n)
    _, strengths, directions = np.linalg.svd(watched, full_matrices=False)
    is_seen = strengths > _MATRIX_RANK * strengths[0]
    gain = float(np.linalg.norm(directions[is_seen] @ hidden / strengths[is_seen, None]))
    # What no sensor sees is harmless, unless it enters a nonlinearity.
    if _share_reached(outputs[p + n :], decayed, directions[~is_seen].T).any():
        gain = _UNBOUNDED
    return gain, (share * full)[: p + n], float(share[:p][reads].max())


def _responses(
    observers: ErrorDynamics, o: int, F: Floats, residual: Floats, samples: int
) -> Floats:
    """O for every sensor, read or not, as (samples, p, n)."""
    responses = [observers.plant.C @ observers.inverse_root[o] / residual[:, None]]
    for _ in range(1, samples):
        responses.append(responses[-1] @ F)
    return np.array(responses)


def _share_reached(outputs: Floats, F: Floats, start: Floats) -> Floats:
    """For each row c of `outputs`, a bound on |c Fᵏ start| / |c| over all k, given |F| < 1.

    The bound is |c Z| with Z Zᵀ = Σₖ Fᵏ start startᵀ Fᵏᵀ. Doubling the factor Z, rather than the
    sum, keeps a reach of zero at the size of rounding instead of its square root.
    """
    Z = start
    for _ in range(_DOUBLINGS if start.size else 0):
        Z, F = np.linalg.qr(np.hstack([Z, F @ Z]).T).R.T, F @ F
    full = np.maximum(np.linalg.norm(outputs, axis=1), np.finfo(float).tiny)
    share = np.minimum(np.linalg.norm(outputs @ Z, axis=1) / full, 1)
    return np.where(share > _NO_REACH, share, 0)
