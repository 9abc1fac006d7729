"""The design inequality for a nonlinear plant, as a Riccati equation with multipliers.

With Σ = P⁻¹, τ = 1 / κ and each row of H scaled by its slope radius, the best gains are Kalman's,

    M = −c3 A S Cᵀ,    K = −c3 H S Cᵀ,    S⁻¹ = (1 − c3) Σ⁻¹ + c3 Cᵀ C,

and a Schur complement leaves of the inequality

    Σ ⪰ A (S⁻¹ − Hᵀ τ⁻¹ H)⁻¹ Aᵀ + G τ Gᵀ + Q / c3,        τ ≻ H S Hᵀ.

For a given τ that is a Riccati equation, whose cost does not grow with the number of sensors. τ
is tuned one step ahead only, so the result can be a little worse than the semidefinite program's.
"""

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.design.riccati import FLOOR, doubling, inverse, resolution
from estimator.model.plant import Plant
from estimator.observers.certificate import ErrorDynamics, positive_definite

_STEPS = 400
_SETTLED = 1e-4  # change of Σ in one step. τ need only be about right: Σ is then solved for it.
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
    """Run the Riccati recursion from the resolution of the sensors, improving τ in each step.

    Its adjoint runs beside it: tr(Λ dΣ) is what a change dΣ adds to tr Σ in the long run.
    """
    identity = np.eye(len(A))
    Sigma, Lambda, tau = Q + identity, np.zeros_like(Q) + identity, np.zeros((len(Q), len(H)))
    active = np.arange(len(Q))
    for _ in range(_STEPS):
        P, kept = inverse(Sigma[active]), 1 - c[active]
        precision = kept * P + information[active]
        t = tau[active] = _multipliers(A, G, H, Lambda[active], inverse(precision), tau[active])
        widened = A @ inverse(precision - H.T / t[:, None, :] @ H)
        following = widened @ A.T + G * t[:, None, :] @ G.T + Q[active]
        Lambda[active] = kept * (widened @ P).mT @ Lambda[active] @ (widened @ P) + identity
        before, after = _diagonal(Sigma[active]), _diagonal(following)
        Sigma[active] = (following + following.mT) / 2
        moving = np.abs(after / before - 1).max(axis=1) > _SETTLED
        active = active[moving & (after.max(axis=1) < _DIVERGED)]
        if not len(active):
            break
    return tau


def _multipliers(A: Floats, G: Floats, H: Floats, Lambda: Floats, S: Floats, tau: Floats) -> Floats:
    """A step from τ toward the least trace of Λ Σ⁺. With W = H S Hᵀ and X = (τ − W)⁻¹, one τₖ
    alone would get there by

        τₖ ← τₖ + (|A S Hᵀ Xₖ|_Λ / |Gₖ|_Λ − 1) / Xₖₖ.

    All move at once, so each goes half as far. Where τ ≻ W fails, it starts again from a τ that
    is diagonally dominant, and that would be the best for a single function.
    """
    W, moved, identity = H @ S @ H.T, A @ S @ H.T, np.eye(len(H))
    cost = _diagonal(G.T @ Lambda @ G) + _TINY

    def balance(effect: Floats) -> Floats:
        return np.sqrt(_diagonal(effect.mT @ Lambda @ effect) / cost)

    def where_valid(tau: Floats, otherwise: Floats) -> Floats:
        valid = positive_definite(tau[:, None, :] * identity - W)
        return np.where(valid[:, None], tau, otherwise)

    size = np.sqrt(_diagonal(W)) + _TINY
    dominant = (np.abs(W) / size[:, None, :]).sum(axis=2) * size
    tau = where_valid(tau, dominant + balance(moved) + _TINY)
    X = inverse(tau[:, None, :] * identity - W)
    return where_valid(tau + (balance(moved @ X) - 1) / _diagonal(X) / 2 + _TINY, tau)


def _diagonal(matrices: Floats) -> Floats:
    return np.diagonal(matrices, axis1=1, axis2=2)
