"""The paper's equations in plain NumPy, as slow and as obvious as they can be."""

from collections import Counter
from itertools import combinations

import numpy as np


def observer_states(bank, values):
    """{subset: x̂ for every sample}, from x̂(0) = 0."""
    plant = bank.plant
    u, y = np.split(values.T, [len(plant.inputs)], axis=1)
    states = {}
    for observer in bank.observers:
        J = list(observer.sensors)
        C, D, offset = plant.C[J], plant.D[J], plant.sensor_offset[J]
        x = np.zeros((len(y) + 1, len(plant.states)))
        for k in range(len(y)):
            r = C @ x[k] + D @ u[k] + offset - y[k, J]
            v = plant.H @ x[k] + observer.K @ r
            f = np.array([f_i(v_i) for f_i, v_i in zip(plant.f, v, strict=True)])
            rho = plant.B @ u[k] + plant.state_offset
            x[k + 1] = plant.A @ x[k] + plant.G @ f + observer.L @ r + rho
        states[observer.sensors] = x[:-1]
    return states


def disagreements(plant, states, q):
    """The subsets J of p − q sensors, and π for each at every sample."""
    p = len(plant.sensors)
    subsets = list(combinations(range(p), p - q))

    def distance(J, S):
        return np.linalg.norm((states[J] - states[S]) / plant.scale, axis=1)

    pi = [np.max([distance(J, S) for S in combinations(J, p - 2 * q)], axis=0) for J in subsets]
    return subsets, np.array(pi)


def reference_estimator(bank, values):
    """The estimate (n, rows), the chosen subset and its π, for every sample."""
    states = observer_states(bank, values)
    subsets, pi = disagreements(bank.plant, states, bank.plant.max_attacked)
    chosen = [subsets[j] for j in pi.argmin(axis=0)]
    return np.array([states[J][k] for k, J in enumerate(chosen)]).T, chosen, pi.min(axis=0)


def reference_vote(bank, values):
    """Algorithm 1: each window's winning subset and its share. The first of equals wins."""
    plant = bank.plant
    subsets, pi = disagreements(plant, observer_states(bank, values), plant.attacked)
    winners = pi.argmin(axis=0)
    results = []
    for start in range(0, len(winners) - plant.window + 1, plant.window):
        counts = Counter(winners[start : start + plant.window])
        best = min(counts, key=lambda j: (-counts[j], j))
        results.append((subsets[best], counts[best] / plant.window))
    return results
