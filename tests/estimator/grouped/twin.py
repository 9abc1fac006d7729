"""The secure estimate of a grouped bank in plain NumPy, for a log without gaps or outages."""

import numpy as np

from estimator.limits import HUGE
from estimator.secure.grouped.tables import GroupsRule


def estimate(bank, values):
    """For each row: x, choice, π, margin and the distrusted sensors."""
    plant, bounds, dynamics, rule = bank.plant, bank.bounds, bank.dynamics, GroupsRule()
    (p, n), m, count = plant.C.shape, len(plant.inputs), len(bank.observers)
    s, spread = bank.group_bounds.spoiled, np.sqrt(bank.group_bounds.variance)
    most = rule.most_slack * bounds.error[1:].max()
    x, slack, heard = np.zeros((count, n)), np.full(count, most), [[] for _ in range(count)]
    misfit, distrusted, rows = np.zeros((2, p)), np.zeros(p, bool), []
    for sample in np.clip(values, -HUGE, HUGE).T:
        u, y, missing = sample[:m], sample[m:], np.isnan(sample[m:])
        apart = np.linalg.norm((x[:, None] - x) / plant.scale, axis=2)
        pi = np.sort(apart[:, 1:])[:, s]
        leader = 1 + pi[1:].argmin()
        choice = 0 if pi[0] <= bounds.disagreement else leader
        margin = np.sort((apart[choice] + slack)[1:])[s]
        rows.append((x[choice].copy(), choice, pi[choice], margin, distrusted & (choice == 0)))

        led, own, filled = plant.measure(x[[leader, 0, choice]], u)
        surprise = np.where(missing, misfit, (([led, own] - y) / spread[[leader, 0]]) ** 2)
        misfit = np.minimum(misfit + (surprise - misfit) / rule.memory, rule.most_misfit)
        worst = np.isin(range(p), np.argsort(-misfit[1], kind="stable")[: plant.max_attacked])
        distrusted = (misfit[0] > 1) | ((misfit[1] > 1) & worst)
        read = np.tile(np.where(missing, filled, y), (count, 1))
        instead = np.clip(own, led - spread[leader], led + spread[leader])
        read[0] = np.where(missing | distrusted, instead, y)

        strayed = apart[choice] > margin + bounds.disagreement + slack
        strayed[0] = choice != 0
        x[strayed] = x[choice]
        for g in range(1, count):
            residuals = plant.measure(x[g], u) - y
            heard[g] = [] if strayed[g] else heard[g]
            slack[g] = _acquired(bank, g, slack[g] * bounds.decay[g], residuals, heard[g])
        doubt = bank.group_bounds.reach * margin + bank.group_bounds.residual - plant.noise
        slack += (bounds.skip_gain * dynamics.reads) @ (doubt * missing) * dynamics.extent
        slack = np.minimum(slack, most)

        for o, observer in enumerate(bank.observers):
            r = (plant.measure(x[o], u) - read[o])[list(observer.sensors)]
            v = plant.H @ x[o] + observer.K @ r
            f = np.array([f(argument) for f, argument in zip(plant.f, v, strict=True)])
            x[o] = plant.A @ x[o] + plant.G @ f + observer.L @ r + plant.B @ u + plant.state_offset
    return map(np.array, zip(*rows, strict=True))


def _acquired(bank, g, slack, residuals, heard):
    start = bank.bounds.start
    witnesses = bank.dynamics.reads[g] | (start.hidden_reach[g] > 0)
    gain = (start.gain[g] + start.hidden_gain[g]) * bank.dynamics.extent[g]
    heard.append(np.abs(residuals / bank.bounds.residual[g])[witnesses] + 1)
    if slack <= gain * np.sqrt(start.samples * witnesses.sum()) or np.isnan(heard[-1]).any():
        heard.clear()
    elif len(heard) == start.samples:
        slack = min(slack, gain * np.linalg.norm(heard))
        heard.clear()
    return slack
