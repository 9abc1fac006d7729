"""Choosing the number of states, on rows that the models were not fitted to."""

import numpy as np

from estimator.arrays import Floats
from estimator.identification.kalman import StateSpace, prediction_loss
from estimator.identification.learning import first_model, refine, subspace_states
from estimator.identification.training_log import TrainingLog

_ORDERS = (1, 2, 3, 4, 6, 8)  # the plant's main modes: no verdict depends on the others
_ROWS_PER_STATE = 25
_GAIN_PER_STATE = 0.005  # a state must cut the typical sensor's error variance by this share
_SHORT_LOG = 3000  # rows at which it must gain twice that: held-out rows resemble their neighbours
_PATIENCE = 2  # larger orders that are tried after the best so far
_BLOCKS = 12  # every fourth is held out, so both parts see the plant's different regimes


def choose_order(log: TrainingLog, least_noise: Floats) -> StateSpace:
    """The best model, fitted without the held-out rows."""
    rows = int(log.usable.sum())
    held = (np.cumsum(log.usable) - 1) * _BLOCKS // rows % 4 == 3
    training, held_out = log.only(~held), log.only(held)
    orders = [
        n for n in _ORDERS if n <= min(max(rows // _ROWS_PER_STATE, 1), 2 * len(least_noise) + 4)
    ]
    states = subspace_states(training, orders[-1])

    price = _GAIN_PER_STATE * (1 + _SHORT_LOG / rows) * np.count_nonzero(log.y.any(axis=0))
    models: list[StateSpace] = []
    costs: list[float] = []
    for n in orders:
        start = first_model(states[:, :n], training, least_noise)
        models.append(refine(start, training, least_noise))
        costs.append(prediction_loss(models[-1], held_out) + price * n)
        if len(costs) - 1 - np.argmin(costs) == _PATIENCE:
            break
    return models[np.argmin(costs)]
