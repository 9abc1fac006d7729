"""Plants, logs and ways of running them that the estimator's tests share."""

from dataclasses import fields, replace
from itertools import pairwise

import numpy as np

from estimator.bank import Bank
from estimator.model.nonlinearities import (
    DeadZone,
    Saturation,
    SignedSqrt,
    SignedSquare,
    Sine,
    Table,
    Tanh,
)
from estimator.model.plant import Plant
from estimator.observers.subsets import names_in
from estimator.samples import Chunk, Status
from estimator.state import State
from estimator.step import step

FUNCTIONS = (
    Sine(),
    Tanh(),
    Saturation((-0.5, 1.0)),
    DeadZone((-0.3, 0.2)),
    SignedSqrt((0.3, 4.0)),
    SignedSquare((0.0, 0.8)),
    Table((-1.0, 0.0, 0.5, 2.0), (0.5, 0.1, 0.6, 0.9)),
)


def random_plant(seed, functions=(), p=None, q=1):
    """Open-loop stable or nearly so, with sensors in very different units."""
    random = np.random.default_rng(seed)
    n, m, r = int(random.integers(1, 4)), int(random.integers(1, 3)), len(functions)
    p = p or 2 * q + 1 + int(random.integers(1, 3))
    A = random.normal(size=(n, n))
    A *= random.uniform(0.7, 1.0) / np.linalg.norm(A, 2)
    units = 10.0 ** random.integers(-2, 3, p)
    return Plant(
        name=f"random-{seed}",
        period_us=1_000_000,
        states=tuple(f"x{j}" for j in range(n)),
        inputs=tuple(f"u{k}" for k in range(m)),
        sensors=tuple(f"y{i}" for i in range(p)),
        max_attacked=q,
        attacked=q,
        A=A,
        B=0.2 * random.normal(size=(n, m)),
        G=0.04 * random.normal(size=(n, r)),
        H=0.7 * random.normal(size=(r, n)),
        f=tuple(functions),
        state_offset=0.1 * random.normal(size=n),
        disturbance=random.uniform(0.005, 0.05, n),
        scale=random.uniform(0.5, 2, n),
        C=random.normal(size=(p, n)) * units[:, None],
        D=0.1 * random.normal(size=(p, m)) * units[:, None],
        sensor_offset=random.normal(size=p) * units,
        noise=random.uniform(0.02, 0.1, p) * units,
        tolerance=np.zeros(p),
        window=40,
    )


def sparse_plant(seed):
    """Loosely coupled units with slow poles. Some states have a lone sensor, or none at all."""
    random = np.random.default_rng(seed)
    n, q = int(random.integers(2, 5)), 1 + (seed % 4 == 3)
    dense = random_plant(seed, p=2 * q + 1 + int(random.integers(1, 5)), q=q)
    p, m = len(dense.sensors), len(dense.inputs)
    poles = 1 - 10.0 ** random.uniform(-2.7, -0.5, n)
    coupling = np.triu(random.normal(size=(n, n)) * (random.random((n, n)) < 0.3), 1)
    coupling *= 10.0 ** random.choice([-7, -4, -2, -1], (n, n))
    watched = np.append(np.zeros(q + 1, int), random.integers(n, size=p - q - 1))
    return replace(
        dense,
        states=tuple(f"x{j}" for j in range(n)),
        A=np.diag(poles) + (coupling if seed % 2 else coupling.T),
        B=0.02 * random.normal(size=(n, m)),
        G=np.zeros((n, 0)),
        H=np.zeros((0, n)),
        state_offset=(1 - poles) * random.normal(size=n) * 10.0 ** random.uniform(0, 4, n),
        disturbance=random.uniform(0.002, 0.02, n),
        scale=np.ones(n),
        C=np.eye(n)[watched] * (dense.noise / random.uniform(0.05, 0.5, p))[:, None],
    )


def extreme_log(plant, rows, seed, start=None):
    """(x, values) with noise and disturbance always at their bounds, in long and short runs."""
    random = np.random.default_rng(seed)

    def at_bounds(bounds):
        flips = random.random((rows, len(bounds))) < np.repeat(random.random(rows), 50)[:rows, None]
        return bounds * (-1.0) ** np.cumsum(flips, axis=0)

    u, w = random.uniform(-1, 1, (rows, len(plant.inputs))), at_bounds(plant.disturbance)
    x = np.zeros((rows, len(plant.states)))
    x[0] = 0 if start is None else start
    for k in range(rows - 1):
        x[k + 1] = plant.advance(x[k], u[k]) + w[k]
    return x.T, np.hstack([u, plant.measure(x, u) + at_bounds(plant.noise)]).T.copy()


def with_plant(bank, **changes):
    return Bank(replace(bank.plant, **changes), bank.observers)


def run(bank, values, index=None, cuts=(), trace=False):
    """(estimates, verdicts) of a whole log, fed in pieces through a stored state."""
    index = np.arange(values.shape[1]) if index is None else index
    state, results = State.initial(bank), []
    for a, b in pairwise([0, *cuts, len(index)]):
        state, *result = step(bank, state, Chunk(index[a:b], values[:, a:b]), trace=trace)
        state = State.from_bytes(bank, state.to_bytes())
        results.append(result)
    return tuple(_joined(parts) for parts in zip(*results, strict=True))


def story(bank, verdicts):
    """The alerts, as (window number, status, isolated tags)."""
    sensors = bank.plant.sensors
    return [
        (int(w), Status(verdicts.status[w]).name.lower(), names_in(verdicts.isolated[w], sensors))
        for w in np.flatnonzero(verdicts.changed)
    ]


def sets(flags):
    """Each row's sensor numbers."""
    return [set(np.flatnonzero(row).tolist()) for row in flags]


def exactly(flags, *sensors):
    """Which rows hold these sensors and no other."""
    return (flags == np.isin(np.arange(flags.shape[1]), sensors)).all(axis=1)


def error_norm(plant, estimates, x):
    return np.linalg.norm((estimates.x - x).T / plant.scale, axis=1)


def _joined(parts):
    def column(name):
        if getattr(parts[0], name) is None:
            return None
        return np.concatenate([getattr(part, name) for part in parts], axis=int(name == "x"))

    return type(parts[0])(**{field.name: column(field.name) for field in fields(parts[0])})
