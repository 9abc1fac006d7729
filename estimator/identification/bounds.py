"""Bounds on disturbance and noise. They cover the log with a margin; they are not proofs."""

import numpy as np
from scipy.linalg import eigh

from estimator.arrays import Floats
from estimator.identification.kalman import StateSpace, run_smoother
from estimator.identification.training_log import TrainingLog

_MARGIN = 1.5  # over the largest value that the log needs
_LEAST_DEVIATIONS = 5  # a short log has not shown its tails
_PIECE_ROWS = 100_000


def with_independent_disturbances(model: StateSpace, log: TrainingLog) -> StateSpace:
    """The same model in states of unit variance, slowest first, whose Q is diagonal.

    A plant file bounds each state's disturbance alone. In this basis that loses nothing.
    """
    states = run_smoother(model, log)
    x = states.x[log.usable]
    variances, directions = eigh(model.Q, x.T @ x / len(x) + states.P)
    back = np.linalg.inv(directions.T)
    C = model.C @ back
    signs = np.where(C.sum(axis=0) < 0, -1.0, 1.0)  # states rise with their sensors
    forth, back = (directions * signs).T, back * signs
    return StateSpace(
        forth @ model.A @ back, forth @ model.B, C * signs, model.D, np.diag(variances), model.R
    )


def estimate_bounds(model: StateSpace, log: TrainingLog) -> tuple[Floats, Floats]:
    """(disturbance, noise) within which one trajectory of the model gives the usable rows."""
    disturbance = _LEAST_DEVIATIONS * np.sqrt(np.diag(model.Q))
    noise = _LEAST_DEVIATIONS * np.sqrt(model.R)
    for piece in log.pieces(_PIECE_ROWS):
        x, rows = run_smoother(model, piece).x, np.flatnonzero(piece.usable)
        w = x[rows + 1] - x[rows] @ model.A.T - piece.u[rows] @ model.B.T
        m = piece.y[rows] - x[rows] @ model.C.T - piece.u[rows] @ model.D.T
        disturbance = np.maximum(disturbance, _MARGIN * np.abs(w).max(axis=0, initial=0))
        noise = np.maximum(noise, _MARGIN * np.abs(m).max(axis=0, initial=0))
    return disturbance, noise
