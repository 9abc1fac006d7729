"""The design inequality for a nonlinear plant, as a Riccati equation with multipliers.

With Σ = P⁻¹, τ = 1 / κ and each row of H scaled by its slope radius, the best gains are Kalman's,

    M = −c3 A S Cᵀ,    K = −c3 H S Cᵀ,    S⁻¹ = (1 − c3) Σ⁻¹ + c3 Cᵀ C,

and a Schur complement leaves of the inequality

    Σ ⪰ A (S⁻¹ − Hᵀ τ⁻¹ H)⁻¹ Aᵀ + G τ Gᵀ + Q / c3,        τ ≻ H S Hᵀ.

For a given τ that is a Riccati equation, whose cost does not grow with the number of sensors. τ
comes from a rule of thumb, so the result can be a little worse than the semidefinite program's.
"""

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.design.riccati import FLOOR, doubling, inverse, resolution
from estimator.model.plant import Plant
from estimator.observers.certificate import ErrorDynamics

_STEPS = 400
_SETTLED = 2e-3  # change of Σ in one step. τ need only be about right: Σ is then solved for it.
_DIVERGED = 1e14
_TINY = 1e-12  # keeps τ positive for a function that is straight, or that moves no state


def solve_with_multipliers(plant: Plant, reads: Flags, c3: Floats) -> ErrorDynamics:
    """A good observer for each row of `reads` at its c3; NaN where none was found."""
    unit, c = resolution(plant), c3[:, None, None]
    A, G = plant.mid_slope_A * unit / unit[:, None], plant.G / unit[:, None]
    H = plant.H * unit * plant.slope_radius[:, None]
    C = reads[:, :, None] * (plant.C * unit / plant.noise[:, None])
    information = C.mT @ C * c
    Q = np.diag((plant.disturbance / unit) ** 2 + FLOOR**2) / c

    tau = _settle_multipliers(A, G, H, Q, information, c)
    lost = H.T / tau[:, None, :] @ H
    Sigma, found = doubling(
        A.T / np.sqrt(1 - c), (information - lost) / (1 - c), Q + G * tau[:, None, :] @ G.T
    )
    P = inverse(Sigma)
    correction = -inverse((1 - c) * P + information) @ C.mT * c * unit[:, None] / plant.noise
    P = np.where(found[:, None, None], (P + P.mT) / 2 / unit / unit[:, None], np.nan)
    return ErrorDynamics(plant, reads, plant.A @ correction, plant.H @ correction, P, 1 / tau, c3)


def _settle_multipliers(
    A: Floats, G: Floats, H: Floats, Q: Floats, information: Floats, c: Floats
) -> Floats:
    """Run the Riccati recursion up from Σ = Q, choosing τ anew in each step."""
    Sigma, tau = Q.copy(), np.ones((len(Q), len(H)))
    active = np.arange(len(Q))
    for _ in range(_STEPS):
        P = inverse(Sigma[active])
        precision = (1 - c[active]) * P + information[active]
        t = tau[active] = _multipliers(A, G, H, P, inverse(precision))
        widened = inverse(precision - H.T / t[:, None, :] @ H)
        following = A @ widened @ A.T + G * t[:, None, :] @ G.T + Q[active]
        before, after = _diagonal(Sigma[active]), _diagonal(following)
        Sigma[active] = (following + following.mT) / 2
        moving = np.abs(after / before - 1).max(axis=1) > _SETTLED
        active = active[moving & (after.max(axis=1) < _DIVERGED)]
        if not len(active):
            break
    return tau


def _multipliers(A: Floats, G: Floats, H: Floats, P: Floats, S: Floats) -> Floats:
    """τₖ = Σₗ |Wₖₗ| √(Wₖₖ / Wₗₗ) + |A S Hₖᵀ|_P / |Gₖ|_P,        W = H S Hᵀ.

    The first term makes τ − W diagonally dominant. For a single function, the second gives the τ
    with the least trace of P Σ⁺.
    """
    W, moved = H @ S @ H.T, A @ S @ H.T
    size = np.sqrt(_diagonal(W)) + _TINY
    dominant = (np.abs(W) / size[:, None, :]).sum(axis=2) * size
    balance = _diagonal(moved.mT @ P @ moved) / (_diagonal(G.T @ P @ G) + _TINY)
    return dominant + np.sqrt(balance) + _TINY


def _diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=1, axis2=2)
