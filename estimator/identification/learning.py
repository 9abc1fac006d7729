"""Maximum likelihood: a subspace method's states to start from, then expectation–maximisation."""

from dataclasses import replace

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.identification.kalman import Smoothed, StateSpace, run_smoother
from estimator.identification.training_log import TrainingLog

SLOWEST_POLE = 0.999  # a stable model leaves every subset of sensors an observer
_ITERATIONS = 20
_CONVERGED = 1e-3  # change in the log determinants of Q and R
_MOST_SIGNALS = 30  # of more sensors, the start uses only so many principal components
_RIDGE = 1e-8  # settles duplicate inputs; every variable has a variance near 1


def subspace_states(log: TrainingLog, most: int) -> Floats:
    """(rows, most) candidate states, best first: what the past says about the next few samples."""
    if log.y.shape[1] > _MOST_SIGNALS:
        seen = log.y[log.usable]
        log = replace(log, y=log.y @ np.linalg.eigh(seen.T @ seen)[1][:, -_MOST_SIGNALS:])
    horizon = min(10, max(2, -(-2 * most // log.y.shape[1])))
    earlier = _shifted(np.hstack([log.y, log.u]), range(-1, -horizon - 1, -1))
    # What the inputs do to the sensors at once, or will do later, is no part of the state.
    y = log.y - _share_of(log.u, log.y, earlier, log.usable)
    planned = _shifted(log.u, range(horizon))
    outlook = _share_of(np.hstack([y, earlier]), _shifted(y, range(horizon)), planned, log.usable)
    seen = outlook[log.usable]
    variances, directions = np.linalg.eigh(seen.T @ seen / len(seen))
    states = outlook @ (directions / np.sqrt(np.maximum(variances, _RIDGE)))
    return states[:, ::-1][:, :most]


def first_model(states: Floats, log: TrainingLog, least_noise: Floats) -> StateSpace:
    """Least squares on given states. `least_noise` is the floor under each entry of R."""
    doubt = 1e-4 * np.eye(states.shape[1])
    return _maximise(Smoothed(states, doubt, 0 * doubt), log, least_noise)


def refine(model: StateSpace, log: TrainingLog, least_noise: Floats) -> StateSpace:
    """Shumway and Stoffer's iteration, with steady-state gains."""
    for _ in range(_ITERATIONS):
        before, model = model, _maximise(run_smoother(model, log), log, least_noise)
        change = abs(np.linalg.slogdet(model.Q)[1] - np.linalg.slogdet(before.Q)[1])
        if change + np.abs(np.log(model.R / before.R)).sum() < _CONVERGED:
            break
    return model


def _maximise(states: Smoothed, log: TrainingLog, least_noise: Floats) -> StateSpace:
    n = states.x.shape[1]
    rows = np.flatnonzero(log.usable)
    x, x_next, u, y = states.x[rows], states.x[rows + 1], log.u[rows], log.y[rows]
    known = np.hstack([x, u])
    moments = known.T @ known / len(rows)
    moments[:n, :n] += states.P

    C, D = np.hsplit(_solve(moments, y.T @ known / len(rows)), [n])
    m = y - x @ C.T - u @ D.T
    R = np.mean(m**2, axis=0) + np.sum(C @ states.P * C, axis=1)

    cross = x_next.T @ known / len(rows)
    cross[:, :n] += states.P_next
    A = _stabilised(_solve(moments, cross)[:, :n])
    B = _solve(moments[n:, n:], cross[:, n:] - A @ moments[:n, n:])
    w = x_next - x @ A.T - u @ B.T
    Q = w.T @ w / len(rows) + states.P + A @ states.P @ A.T - 2 * states.P_next @ A.T
    return StateSpace(A, B, C, D, (Q + Q.T) / 2 + _RIDGE * np.eye(n), np.maximum(R, least_noise))


def _stabilised(A: Floats) -> Floats:
    """Pull in the poles that are slower than SLOWEST_POLE, and leave the others."""
    poles, modes = np.linalg.eig(A)
    if np.abs(poles).max() <= SLOWEST_POLE:
        return A
    poles = poles / np.maximum(1, np.abs(poles) / SLOWEST_POLE)
    return np.linalg.solve(modes.T, (modes * poles).T).T.real


def _share_of(cause: Floats, effect: Floats, other: Floats, rows: Flags) -> Floats:
    """The part that is due to `cause` in the regression of `effect` on `cause` and `other`."""
    known = np.hstack([cause, other])[rows]
    weights = _solve(known.T @ known / len(known), effect[rows].T @ known / len(known))
    share = cause @ weights[:, : cause.shape[1]].T
    return share - share[rows].mean(axis=0)


def _solve(moments: Floats, cross: Floats) -> Floats:
    """The regression coefficients cross · moments⁻¹."""
    return np.asarray(np.linalg.solve(moments + _RIDGE * np.eye(len(moments)), cross.T).T, float)


def _shifted(signals: Floats, shifts: range) -> Floats:
    """Row k holds the signals at k + shift, for each shift."""
    rows = np.arange(len(signals))
    return np.hstack([signals.take(rows + shift, axis=0, mode="clip") for shift in shifts])
