"""A linear Gaussian model, with its steady-state Kalman filter and smoother."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are, solve_discrete_lyapunov

from estimator.arrays import Floats
from estimator.identification.training_log import TrainingLog


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x⁺ = A x + B u + w and y = C x + D u + m, with cov(w) = Q and cov(m) = diag(R)."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    Q: Floats
    R: Floats


@dataclass(frozen=True, eq=False)
class Filtered:
    predicted: Floats  # (rows, n) x̂(k) from the samples before k
    innovation: Floats  # (rows, p) y − ŷ
    correction: Floats  # (rows, n) what sample k adds to x̂(k)
    P: Floats  # error covariance of `predicted`
    K: Floats  # correction = K · innovation
    W: Floats  # Cᵀ R⁻¹ C: what one sample of all sensors says about the state


@dataclass(frozen=True, eq=False)
class Smoothed:
    x: Floats  # (rows, n) from all samples
    P: Floats  # its error covariance
    P_next: Floats  # covariance of the errors at k + 1 and at k


def run_filter(model: StateSpace, log: TrainingLog) -> Filtered:
    """In information form, so that its cost grows only in proportion to the sensors."""
    A, C, identity = model.A, model.C, np.eye(len(model.A))
    root = np.linalg.qr(C / np.sqrt(model.R)[:, None]).R
    P, W = solve_discrete_are(A.T, root.T, model.Q, np.eye(len(root))), root.T @ root
    K = np.linalg.solve(identity + P @ W, P @ (C.T / model.R))
    y = log.y - log.u @ model.D.T
    drive = y @ (A @ K).T + log.u @ model.B.T
    start = np.linalg.lstsq(C, y[0], rcond=0.01)[0]
    predicted = _recur(A - A @ K @ C, np.vstack([start, drive[:-1]]))
    innovation = y - predicted @ C.T
    return Filtered(predicted, innovation, innovation @ K.T, P, K, W)


def run_smoother(model: StateSpace, log: TrainingLog) -> Smoothed:
    """Rauch, Tung and Striebel's backward pass."""
    filtered = run_filter(model, log)
    corrected = filtered.P - filtered.K @ model.C @ filtered.P
    J = np.asarray(np.linalg.solve(filtered.P, model.A @ corrected).T, float)
    x = filtered.predicted + _recur(J, filtered.correction[::-1])[::-1]
    P = solve_discrete_lyapunov(J, corrected - J @ filtered.P @ J.T)
    return Smoothed(x, P, P @ J.T)


def prediction_loss(model: StateSpace, log: TrainingLog) -> float:
    """−2 log likelihood per usable row, but for a constant. Lower is better."""
    filtered = run_filter(model, log)
    r, correction = filtered.innovation[log.usable], filtered.correction[log.usable]
    misfit = np.sum(r / model.R * (r - correction @ model.C.T)) / len(r)
    widening = np.linalg.slogdet(np.eye(len(model.A)) + filtered.P @ filtered.W)[1]
    return float(np.log(model.R).sum() + widening + misfit)


def _recur(F: Floats, drive: Floats) -> Floats:
    """x(k) = F x(k − 1) + drive(k) for a stable F, in log₂(memory) matrix products."""
    x, lag = drive.copy(), 1
    while lag < len(x) and np.abs(F).max() > 1e-12:
        x[lag:] += x[:-lag] @ F.T
        F, lag = F @ F, 2 * lag
    return x
