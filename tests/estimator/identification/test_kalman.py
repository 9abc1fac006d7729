import numpy as np

from estimator.identification.kalman import StateSpace, run_smoother
from estimator.identification.training_log import TrainingLog


def test_the_smoother_solves_the_whole_least_squares_problem():
    rng, rows = np.random.default_rng(0), 200
    A, Q, R = np.array([[0.9, 0.3], [0, 0.7]]), np.diag([0.5, 0.2]), np.array([1, 2, 0.5])
    B, C, D = rng.normal(size=(2, 1)), rng.normal(size=(3, 2)), rng.normal(size=(3, 1))
    u, y = rng.normal(size=(rows, 1)), rng.normal(size=(rows, 3))
    smoothed = run_smoother(StateSpace(A, B, C, D, Q, R), TrainingLog(u, y, np.ones(rows, bool)))

    steps = np.kron(np.eye(rows - 1, rows, 1), np.eye(2)) - np.kron(np.eye(rows - 1, rows), A)
    equations = np.vstack([steps, np.kron(np.eye(rows), C)])
    targets = np.r_[(u[:-1] @ B.T).ravel(), (y - u @ D.T).ravel()]
    weighted = equations.T / np.r_[np.tile(np.diag(Q), rows - 1), np.tile(R, rows)]
    covariance = np.linalg.inv(weighted @ equations)
    x = (covariance @ weighted @ targets).reshape(rows, 2)
    assert np.allclose(smoothed.x[50:], x[50:])
    assert np.allclose(smoothed.P, covariance[200:202, 200:202])
    assert np.allclose(smoothed.P_next, covariance[202:204, 200:202])
