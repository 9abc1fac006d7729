"""An honest log from a plant's own model."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from estimator.arrays import Floats
from estimator.errors import InputError
from estimator.kernel.functions import encode
from estimator.kernel.trajectory import integrate
from estimator.model.plant import Plant

_BLOCK = 200_000
_RUN_IN = 2000  # samples before the log begins, so that it begins at the operating point
_DEFAULT_RANGE = (-3.0, 3.0)
_INPUT_COST = 0.25
_RUNAWAY = 1e11  # times the noise: beyond it, rounding is as large as the noise


@dataclass(frozen=True, eq=False)
class Simulation:
    x: Floats  # (n, rows) the true state
    values: Floats  # (tags, rows) inputs, then sensors


def simulate(plant: Plant, rows: int, seed: int, start: Floats | None = None) -> Simulation:
    blocks = list(simulate_blocks(plant, rows, seed, start))
    return Simulation(np.hstack([b.x for b in blocks]), np.hstack([b.values for b in blocks]))


def simulate_blocks(
    plant: Plant, rows: int, seed: int, start: Floats | None = None
) -> Iterator[Simulation]:
    """The log in pieces, from the state `start` or else from the plant's operating point.

    Each input wanders over its range as two sines. An unstable plant also gets state feedback.
    Noise and disturbance are uniform within their bounds.
    """
    random, feedback = np.random.default_rng(seed), _stabilising_feedback(plant)
    phases = random.uniform(0, 2 * np.pi, (2, len(plant.inputs), 1))
    A, G, H = map(np.ascontiguousarray, (plant.A + plant.B @ feedback, plant.G, plant.H))
    kinds, parameters = encode(plant.f)
    state = np.zeros(len(plant.states)) if start is None else start
    edges = [*([-_RUN_IN] if start is None else []), *range(0, rows, _BLOCK), rows]
    for first, end in pairwise(edges):
        wander = _wander(plant, np.arange(first, end), phases)
        w = random.uniform(-1, 1, (end - first, len(state))) * plant.disturbance
        x = np.ascontiguousarray(np.vstack([state, wander @ plant.B.T + plant.state_offset + w]))
        integrate(A, G, H, kinds, parameters, x)
        state, x = x[-1], x[:-1]
        if not (np.abs(plant.C) @ np.abs(state) < _RUNAWAY * plant.noise).all():
            raise InputError(
                f"the simulated state runs away within {end:,} rows, and the inputs cannot hold "
                "it: simulate fewer rows, or give the plant an input that can"
            )
        u = wander + x @ feedback.T
        y = plant.measure(x, u) + random.uniform(-1, 1, (len(x), len(plant.noise))) * plant.noise
        if first >= 0:
            yield Simulation(x.T.copy(), np.hstack([u, y]).T.copy())


def _wander(plant: Plant, k: Floats, phases: Floats) -> Floats:
    m = len(plant.inputs)
    low, high = np.reshape(plant.input_ranges or [_DEFAULT_RANGE] * m, (m, 2)).T
    pace = 1 / np.sqrt(1 + 0.7 * np.arange(m))[:, None]  # no two inputs move alike
    waves = 2 * np.sin(0.03 * pace * k + phases[0]) + np.sin(0.11 * pace * k + phases[1])
    return (high + low) / 2 + (high - low) / 6 * waves.T


def _stabilising_feedback(plant: Plant) -> Floats:
    """The linear-quadratic regulator of the mid-slope model, unless that model needs none."""
    from scipy.linalg import solve_discrete_are

    A, B = plant.mid_slope_A, plant.B
    none = np.zeros(B.T.shape)
    if not B.any() or np.abs(np.linalg.eigvals(A)).max() < 1 - 1e-9:
        return none
    R = _INPUT_COST * np.eye(B.shape[1])
    try:
        X = solve_discrete_are(A, B, np.diag(plant.scale**-2.0), R)
    except (np.linalg.LinAlgError, ValueError):
        return none  # a state that runs away is reported where it happens
    return -np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A)
