"""What a traced step shows beyond the estimate: the readings to expect, each π, and the bound."""

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from estimator.arrays import Floats, Ints
from estimator.bank import Bank
from estimator.detectors.consistency.thresholds import Thresholds
from estimator.detectors.crosscheck.thresholds import SensorThresholds
from estimator.limits import HUGE
from estimator.samples import Estimates
from estimator.secure.tables import estimator_tables

ORDINARY_SPREADS = 3.0  # an honest sensor's error seldom exceeds this many spreads
_ALARM_SPREADS = 5.0  # roughly where calibration puts its alarm levels


def reconstruct(
    bank: Bank, values: Floats, estimates: Estimates, sensor: int, observer: Ints
) -> tuple[Floats, Floats]:
    """What a sensor should have read, and the spread of an honest reading about that.

    `observer` names for each row the one to believe, among those that leave out up to q sensors.
    The other sensors' readings in the same row refine its prediction.
    """
    plant, bounds, calibration = bank.plant, bank.bounds, bank.calibration
    u, y = _inputs_and_readings(bank, values)
    secure = estimates.x.T
    x = estimates.observers[np.arange(len(observer)), observer]
    # An observer that has not yet recovered from an earlier liar is far from the secure estimate.
    apart = np.linalg.norm((x - secure) / plant.scale, axis=1)
    x = np.where((apart <= bounds.estimate + bounds.error[observer])[:, None], x, secure)
    expected = plant.measure(x, u)
    reach = bounds.residual[observer]
    residuals = np.clip(np.nan_to_num(expected - y), -reach, reach)
    residuals[:, sensor] = 0
    if not isinstance(calibration, Thresholds):
        believed, position = np.unique(observer, return_inverse=True)
        weights = np.array([_conditioning(bank, o, sensor) for o in believed])[position]
        usual, spread = np.zeros(len(observer)), reach[:, sensor] / ORDINARY_SPREADS
    else:
        at = observer, sensor
        weights, usual = calibration.conditioning[at], calibration.mean_centre[at]
        spread = np.maximum(calibration.rms_centre[at], calibration.mean_width[at] / _ALARM_SPREADS)
    return expected[:, sensor] + (weights * residuals).sum(axis=1) - usual, spread


def reconstruct_by_groups(
    bank: Bank, values: Floats, estimates: Estimates, sensor: int
) -> tuple[Floats, Floats]:
    """The same for a grouped bank, whose secure estimate already does without the liars."""
    u, _ = _inputs_and_readings(bank, values)
    expected = bank.plant.measure(estimates.x.T, u)[:, sensor]
    if isinstance(levels := bank.calibration, SensorThresholds):
        expected -= levels.mean_centre[sensor]
        spread = max(levels.scatter_centre[sensor], levels.mean_width[sensor] / _ALARM_SPREADS)
    else:
        spread = np.sqrt(bank.group_bounds.variance[0, sensor] / 3)  # as if the noise were uniform
    return expected, np.full(len(u), spread)


def _conditioning(bank: Bank, observer: int, sensor: int) -> Floats:
    """A row of `Calibration.conditioning`, from the model's bounds in place of a clean log."""
    plant, dynamics = bank.plant, bank.dynamics
    M, others = dynamics.M[observer] * plant.noise, dynamics.reads[observer].copy()
    others[sensor] = False
    errors = solve_discrete_lyapunov(dynamics.F[observer], M @ M.T + np.diag(plant.disturbance**2))
    covariance = plant.C @ errors @ plant.C.T + np.diag(plant.noise**2)
    weights = np.zeros(len(others))
    weights[others] = -np.linalg.solve(covariance[others][:, others], covariance[others, sensor])
    return weights


def all_residuals(bank: Bank, values: Floats, observers: Floats) -> Floats:
    """(rows, observers, p): each observer's prediction of each sensor, less the reading."""
    u, y = _inputs_and_readings(bank, values)
    return bank.plant.measure(observers, u[:, None]) - y[:, None]


def all_disagreements(bank: Bank, observers: Floats) -> Floats:
    """(rows, observers): π of the subsets that the estimator or the vote chooses from, else NaN."""
    x = observers / bank.plant.scale
    pi = np.full(x.shape[:2], np.nan)
    if bank.is_grouped:
        for o in range(x.shape[1]):
            distances = np.linalg.norm(x[:, 1:] - x[:, o, None], axis=2)
            pi[:, o] = np.sort(distances)[:, bank.group_bounds.spoiled]
        return pi
    estimator = estimator_tables(bank)
    for first, inside, _ in (estimator.voters, estimator.family):
        family = slice(first, first + len(inside))
        pi[:, family] = 0
        for S in inside.T:
            distance = np.linalg.norm(x[:, family] - x[:, S], axis=2)
            pi[:, family] = np.maximum(pi[:, family], distance)
    return pi


def error_bounds(bank: Bank, estimates: Estimates) -> Floats:
    """(n, rows): on each state's error, once warmed up and while the same q or fewer sensors lie.

    The chosen subset holds an honest one of p − 2q sensors, whose estimate is within π of its own.
    In a grouped bank, an honest group is that near.
    """
    plant, bounds = bank.plant, bank.bounds
    if bank.is_grouped:
        checking = np.arange(1, len(bank.observers))
    else:
        checking = np.unique(estimator_tables(bank).family.inside)
    honest = bounds.error[checking].max() * plant.scale
    if checking[-1] < len(bounds.state_error):
        honest = np.minimum(honest, bounds.state_error[checking].max(axis=0))
    return np.outer(plant.scale, estimates.disagreement) + honest[:, None]


def _inputs_and_readings(bank: Bank, values: Floats) -> tuple[Floats, Floats]:
    """With time as the first axis, and clipped as the step clips them."""
    clipped = np.clip(values, -HUGE, HUGE).T
    return clipped[:, : len(bank.plant.inputs)], clipped[:, len(bank.plant.inputs) :]
