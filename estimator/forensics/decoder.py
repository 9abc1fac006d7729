"""The convex decoder of Fawzi, Tabuada and Diggavi (2014): a second opinion without any gain.

    minimise Σᵢ ‖aᵢ / noiseᵢ‖₂   over the states x and the attacks a of a short horizon,
    subject to the dynamics within the disturbance bound, and |y − C x − a| ≤ noise.

A nonlinear plant is linearised along a guess of the states. The problem is solved a few times.
Each round linearises along the last one's states, and makes the attacks that it found cheap
(Candès, Wakin and Boyd, 2008): otherwise part of a large lie is spread over honest sensors.
"""

import warnings
from dataclasses import dataclass
from importlib import import_module

import cvxpy as cp
import numpy as np
from scipy import sparse

from estimator.arrays import Flags, Floats
from estimator.design.riccati import resolution
from estimator.limits import HUGE
from estimator.model.plant import Plant

_ACCUSING = 0.25  # noise bounds: a smaller attack may be the linearisation's error
_LARGEST = 1e4  # noise bounds: a larger residual says no more, and would stall the solver
_ROUNDS = 3
_LEAST_COST = 1e-3
# Of the sensors' resolution. An exact, unstable model would amplify the linearisation's error.
_LEAST_DISTURBANCE = 3e-3
_STEP = 1e-5
_TOLERANCES = {"ECOS": {"abstol": 1e-4, "feastol": 1e-6}, "Clarabel": {"tol_gap_abs": 1e-4}}


@dataclass(frozen=True, eq=False)
class Decoding:
    x: Floats  # (n, rows)
    attack: Floats  # (p, rows) the least that explains the readings; 0 where one is missing
    lying: Flags  # (p, rows)


def solver_name() -> str:
    """ECOS has no wheel for some Pythons and processors."""
    try:
        import_module("ecos")
    except ImportError:
        return "Clarabel"
    return "ECOS"


def decode(plant: Plant, values: Floats, guess: Floats) -> Decoding | None:
    """Decode consecutive rows, (tags, rows), from a guess of their states, (n, rows).

    None if an input or the guess is unknown, or if the solver finds no answer.
    """
    u, y = values[: len(plant.inputs)].T, values[len(plant.inputs) :].T
    if not ((np.abs(u) < HUGE).all() and (np.abs(guess) < HUGE).all()):
        return None
    x, attack = guess.T, np.zeros_like(y)
    for _ in range(_ROUNDS):
        cost = np.maximum(1 / (1 + np.abs(attack).max(axis=0) / _ACCUSING), _LEAST_COST)
        solution = _solve(plant, u, np.clip(y, -HUGE, HUGE), x, cost)
        if solution is None:
            return None
        x, attack = solution
        accused = np.count_nonzero(np.abs(attack).max(axis=0) > _ACCUSING)
        if accused <= (0 if plant.f else 1):  # another round could clear nobody
            break
    return Decoding(x.T, (attack * plant.noise).T, np.abs(attack.T) > _ACCUSING)


def _solve(
    plant: Plant, u: Floats, y: Floats, guess: Floats, cost: Floats
) -> tuple[Floats, Floats] | None:
    """The states and the attack in noise bounds, both with time as the first axis."""
    (rows, n), unit = guess.shape, resolution(plant)
    shift, attack = cp.Variable((rows, n)), cp.Variable(y.shape)  # x = guess + shift · unit
    residual = np.clip((y - plant.measure(guess, u)) / plant.noise, -_LARGEST, _LARGEST)
    misfit = np.nan_to_num(residual) - shift @ (plant.C * unit / plant.noise[:, None]).T
    noise = cp.multiply(~np.isnan(y), misfit - attack)
    constraints = [noise >= -1, noise <= 1]
    if rows > 1:
        slopes = _jacobians(plant, guess[:-1]) * unit / unit[:, None]
        drift = (plant.advance(guess[:-1], u[:-1]) - guess[1:]) / unit
        before, after = cp.vec(shift[:-1], order="C"), cp.vec(shift[1:], order="C")
        w = after - sparse.block_diag(slopes, "csr") @ before - drift.ravel()
        bound = np.tile(np.maximum(plant.disturbance / unit, _LEAST_DISTURBANCE), rows - 1)
        constraints += [w >= -bound, w <= bound]
    problem = cp.Problem(cp.Minimize(cost @ cp.norm(attack, axis=0)), constraints)
    try:
        with warnings.catch_warnings(action="ignore"):  # "inaccurate" is far below _ACCUSING
            problem.solve(solver=solver_name().upper(), **_TOLERANCES[solver_name()])
    except cp.SolverError:
        return None
    if shift.value is None or attack.value is None:
        return None
    return guess + shift.value * unit, attack.value


def _jacobians(plant: Plant, x: Floats) -> Floats:
    """∂x⁺/∂x at each row of x."""
    v = x @ plant.H.T
    slopes = np.empty_like(v)
    for i, f in enumerate(plant.f):
        step = _STEP * (1 + np.abs(v[:, i]))
        slopes[:, i] = (f(v[:, i] + step) - f(v[:, i] - step)) / (2 * step)
    return plant.A + (plant.G * slopes[:, None, :]) @ plant.H
