"""The slope-bounded linear matrix inequality, for a plant with nonlinearities.

It is the inequality of `certificate` after two Schur complements, in P, Y = P M, Y₂ = κ K and κ,
with each noise and disturbance channel scaled by its bound. It is homogeneous, so fixing μ₁ = 1
and maximising t in P ⪰ t I minimises γ = √(μ μ₁) itself.
"""

import warnings

import cvxpy as cp
import numpy as np

from estimator.arrays import Flags, Floats
from estimator.design.riccati import resolution, solve_riccati
from estimator.model.plant import Plant
from estimator.observers.certificate import ErrorDynamics

_MARGIN = 1e-4  # asked of the solver, so that the inequality is strict on the rounded gains
_LARGEST_P = 1e7  # a state that no noise reaches would otherwise get an infinite weight
_ROUNDNESS = 1e-3  # a slight reward for keeping the error small in the other directions too


class SlopeBoundedLmi:
    """One problem for all subsets and all c3, which cvxpy compiles once."""

    def __init__(self, plant: Plant) -> None:
        self._plant = plant
        n, p, r = len(plant.states), len(plant.sensors), len(plant.f)

        # Solvers are accurate near 1, so measure everything in units of its likely error.
        self._unit = unit = _likely_error(plant)
        self._argument_unit = _or_one(np.linalg.norm(plant.H * unit, axis=1))
        self._delta_unit = _or_one(plant.slope_radius) * self._argument_unit
        A = plant.mid_slope_A * unit / unit[:, None]
        G = plant.G * self._delta_unit / unit[:, None]
        H = plant.H * unit / self._argument_unit[:, None]
        W = np.diag(plant.disturbance / unit)[:, plant.disturbance > 0]
        self._C_all = plant.C * unit / plant.noise[:, None]

        self._c3, self._C = cp.Parameter(nonneg=True), cp.Parameter((p, n))
        self._P = P = cp.Variable((n, n), symmetric=True)
        self._Y, self._Y2, self._kappa = cp.Variable((n, p)), cp.Variable((r, p)), cp.Variable(r)
        kappa, d = cp.diag(self._kappa), p + W.shape[1]

        # Columns: e, δ, m, w. A sensor that is not read has a zero row in C, so gets no gain.
        to_state = [P @ A + self._Y @ self._C, P @ G, -self._Y, *([P @ W] if W.size else [])]
        to_argument = [kappa @ H + self._Y2 @ self._C, np.zeros((r, r)), -self._Y2]
        to_argument += [np.zeros((r, d - p))] if W.size else []
        curved = np.diag((plant.slope_radius > 0).astype(float))
        rows = cp.vstack([cp.hstack(to_state), curved @ cp.hstack(to_argument)])
        allowed = _block_diagonal((1 - self._c3) * P, kappa, self._c3 * np.eye(d))
        inequality = cp.bmat([[allowed, rows.T], [rows, _block_diagonal(P, kappa)]])

        t, weight = cp.Variable(), (unit / plant.scale) ** 2
        self._problem = cp.Problem(
            cp.Maximize(t + _ROUNDNESS * cp.lambda_min(P)),
            [
                inequality >> 0,
                P >> t * np.diag(weight / weight.max()),
                cp.trace(P) + cp.sum(self._kappa) <= _LARGEST_P,
            ],
        )

    def __call__(self, reads: Flags, c3: Floats) -> ErrorDynamics:
        """The best observer for each row of `reads` at its c3; NaN where the solver found none."""
        solved = [self._solve(row, c) for row, c in zip(reads, c3, strict=True)]
        L, K, P, kappa = (np.array(part) for part in zip(*solved, strict=True))
        return ErrorDynamics(self._plant, reads, L, K, P, kappa, c3)

    def _solve(self, reads: Flags, c3: float) -> tuple[Floats, Floats, Floats, Floats]:
        plant, unit = self._plant, self._unit
        self._c3.value, self._C.value = c3 * (1 + _MARGIN), self._C_all * reads[:, None]
        try:
            with warnings.catch_warnings(), np.errstate(all="ignore"):
                warnings.simplefilter("ignore")  # the status is no proof: the caller checks
                self._problem.solve(solver=cp.CLARABEL)
                P, Y, Y2, kappa = (
                    np.asarray(variable.value, float)
                    for variable in (self._P, self._Y, self._Y2, self._kappa)
                )
                M = np.linalg.solve(P, Y) * unit[:, None] * reads / plant.noise
                K = Y2 * (self._argument_unit / kappa)[:, None] * reads / plant.noise
        except (cp.SolverError, np.linalg.LinAlgError):
            (n, r), p = plant.G.shape, len(reads)
            return np.zeros((n, p)), np.zeros((r, p)), np.full((n, n), np.nan), np.ones(r)
        L = M - (plant.G * plant.mid_slope) @ K
        return L, K, P / unit / unit[:, None], kappa / self._delta_unit**2


def _likely_error(plant: Plant) -> Floats:
    everything = np.ones((1, len(plant.sensors)), bool)
    P = solve_riccati(plant, everything, np.array([0.3])).P[0]
    if not np.isfinite(P).all():
        return resolution(plant)
    return np.maximum(np.sqrt(np.diag(np.linalg.inv(P))), resolution(plant))


def _or_one(sizes: Floats) -> Floats:
    return np.where(sizes > 0, sizes, 1.0)


def _block_diagonal(*blocks: cp.Expression) -> cp.Expression:
    return cp.bmat(
        [
            [row if i == j else np.zeros((row.shape[0], b.shape[1])) for j, b in enumerate(blocks)]
            for i, row in enumerate(blocks)
        ]
    )
