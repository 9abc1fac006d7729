"""The design inequality for a linear plant, solved exactly by a Riccati equation.

With Σ = P⁻¹ the inequality reads  Σ ⪰ F Σ Fᵀ / (1 − c3) + (L R Lᵀ + Q) / c3,  F = A + L C.
Its least solution, least in every direction at once, is the steady-state Kalman covariance of
(A / √(1 − c3), C) with the noises Q / c3 and R (1 − c3) / c3. A whole bank takes a few batched
matrix products, where a semidefinite solver takes minutes.
"""

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.model.plant import Plant
from estimator.observers.certificate import ErrorDynamics

_DOUBLINGS = 24  # equal to 16 million steps of the Riccati recursion
_DIVERGED = 1e16
FLOOR = 1e-3  # of the resolution: disturbance that keeps Σ invertible


def resolution(plant: Plant) -> Floats:
    """Roughly how finely one sample of all sensors gives each state."""
    best = np.linalg.norm(plant.C * plant.scale / plant.noise[:, None], 2)
    return plant.scale / best if best > 0 else plant.scale


def solve_riccati(plant: Plant, reads: Flags, c3: Floats) -> ErrorDynamics:
    """The best observer for each row of `reads` at its c3; NaN where there is none.

    A nonlinear plant is taken at its middle slopes.
    """
    count, n, r = len(c3), len(plant.states), len(plant.f)
    unit = resolution(plant)
    A = plant.mid_slope_A * unit / unit[:, None]
    C = reads[:, :, None] * (plant.C * unit / plant.noise[:, None])
    c = c3[:, None, None]
    information = C.mT @ C * c / (1 - c)
    Q = np.diag((plant.disturbance / unit) ** 2 + FLOOR**2) / c

    Sigma, found = doubling(A.T / np.sqrt(1 - c), information, Q)
    P = np.linalg.inv(Sigma)
    L = -A @ np.linalg.solve(P + information, C.mT) * c / (1 - c)
    P = np.where(found[:, None, None], (P + P.mT) / 2 / unit / unit[:, None], np.nan)
    K = np.zeros((count, r, len(plant.sensors)))
    L = L * unit.reshape(n, 1) / plant.noise
    return ErrorDynamics(plant, reads, L, K, P, np.ones((count, r)), c3)


def doubling(A: Floats, G: Floats, H: Floats) -> tuple[Floats, Flags]:
    """Solve X = Aᵀ X (I + G X)⁻¹ A + H by the structure-preserving doubling algorithm."""
    identity = np.eye(A.shape[1])
    A, G, H = A.copy(), G.copy(), H.copy()
    ceiling = _DIVERGED * np.maximum(np.abs(H).max(axis=(1, 2)), 1)
    found = np.zeros(len(A), bool)
    active = np.arange(len(A))
    for _ in range(_DOUBLINGS):
        a, g, h = A[active], G[active], H[active]
        W = inverse(identity + g @ h)
        growth = a.mT @ h @ W @ a
        A[active], G[active], H[active] = a @ W @ a, g + a @ W @ g @ a.mT, h + growth
        change = np.diagonal(growth, axis1=1, axis2=2) / np.diagonal(h, axis1=1, axis2=2)
        converged = np.abs(change).max(axis=1) < 1e-13
        bounded = np.abs(H[active]).max(axis=(1, 2)) < ceiling[active]
        found[active[converged & bounded]] = True
        active = active[~converged & bounded]
        if not len(active):
            break
    found &= np.linalg.slogdet(np.where(found[:, None, None], H, identity)).sign > 0
    return np.where(found[:, None, None], (H + H.mT) / 2, identity), found


def inverse(matrices: Floats) -> Floats:
    """NaN for a matrix that rounding has made singular, where NumPy would fail the whole stack."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        regular = (np.linalg.slogdet(matrices).sign != 0)[:, None, None]
        inverse = np.linalg.inv(np.where(regular, matrices, np.eye(matrices.shape[1])))
        return np.where(regular, inverse, np.nan)
