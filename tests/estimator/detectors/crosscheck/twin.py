"""The evidence against each sensor in plain NumPy, with every regression solved afresh."""

import numpy as np

from estimator.detectors.crosscheck.tables import CrosscheckRule, sway_of
from estimator.limits import HUGE


def evidence(bank, values, x, margin, named):
    """For one window's rows, all of them warmed up. `named` is the last verdict's `isolated`."""
    plant, levels, bounds = bank.plant, bank.calibration, bank.group_bounds
    m, N = len(plant.inputs), plant.window
    r = plant.measure(x.T, values[:m].T) - np.clip(values[m:].T, -HUGE, HUGE)
    certified = np.nanmax((np.abs(r) - np.outer(margin, bounds.reach)) / bounds.residual, axis=0)
    if levels is None:
        return np.maximum(certified, 0)

    count = np.isfinite(r).sum(axis=0)
    louder = np.nanstd(r, axis=0) * np.sqrt(count / N) - levels.scatter_centre
    louder /= levels.scatter_width
    mean = np.nanmean(r, axis=0) - levels.mean_centre
    lost = 2 * (CrosscheckRule().sigmas * levels.scatter_centre) ** 2 * (1 / count - 1 / N)
    own = levels.mean_width**2 + lost
    covariance = plant.C @ sway_of(bank) @ plant.C.T + np.diag(own)

    barred = (louder > 1) | (certified > 1)
    kept = ~(barred | named | (mean**2 > own))
    while True:
        off = _given_the_others(mean, covariance, kept)
        if (off * kept).max() > 1:
            worst = (off * kept).argmax()
            kept[worst], barred[worst] = False, True
        elif (admitted := ~kept & ~barred & (off <= 1)).any():
            kept |= admitted
        else:
            return np.max([off, louder, certified * (certified > 1)], axis=0)


def _given_the_others(mean, covariance, kept):
    off = np.empty(len(mean))
    for i in range(len(mean)):
        others = kept & (np.arange(len(mean)) != i)
        weights = np.linalg.solve(covariance[others][:, others], covariance[others, i])
        variance = covariance[i, i] - weights @ covariance[others, i]
        off[i] = abs(mean[i] - weights @ mean[others]) / np.sqrt(variance)
    return off
