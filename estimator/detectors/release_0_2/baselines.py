"""How far each sensor has moved against its witnesses since the clean log, however slowly."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats
from estimator.detectors.release_0_2.settings import FAST, SIGNALS, Role, Settings
from estimator.detectors.release_0_2.signals import TURN
from estimator.detectors.release_0_2.state import State

_RIDGE = 1e-4


class Drift(NamedTuple):
    """For each sensor, in its units."""

    error: Floats  # what the detector has followed, or shifted, and no longer alarms for
    usual: Floats  # an error beyond this is more than the clean log would explain


def drift(settings: Settings, state: State) -> Drift:
    """error = moved − gains · witnesses' moves, since the clean log or the last acceptance.

    A sensor that drifts makes those that it witnesses seem to. So the one that stands out most is
    taken to have moved by its error alone, and the others are worked out again.
    """
    count, tags = len(settings.role), state.tags[:-1]
    gains = np.zeros((count, count + 1))  # the last column takes the clock and the empty seats
    for i in range(settings.inputs, count):
        gains[i, settings.witnesses[i]] = steady_gains(_covariance(settings, state, i))
    gains, angle = gains[:, :-1], settings.role == Role.ANGLE
    gains[angle] /= np.maximum(gains[angle].sum(axis=1, keepdims=True), 1e-9)
    usual = np.hypot(settings.rule.doubt * settings.wander, settings.tolerance / settings.scale)

    moved = tags["baseline"] - tags["reference"]
    honest, unsettled = moved - tags["shift"], np.arange(count) >= settings.inputs
    while True:
        error = moved - gains @ honest
        turn = TURN / settings.scale[angle]
        error[angle] = ((error[angle] + turn / 2) % turn - turn / 2) * gains[angle].any(axis=1)
        worst = np.argmax(unsettled * np.abs(error) / usual)
        if not unsettled[worst] or abs(error[worst]) < usual[worst]:
            sensors = slice(settings.inputs, None)
            return Drift((error * settings.scale)[sensors], (usual * settings.scale)[sensors])
        honest[worst], unsettled[worst] = moved[worst] - error[worst], False


def _covariance(settings: Settings, state: State, i: int) -> Floats:
    """As it was fitted, unless the whole plant has been accepted anew."""
    if not state.plant["since_accept"][0]:
        return settings.covariance[i]
    upper = np.zeros(settings.covariance.shape[1:])
    upper[np.triu_indices(len(upper))] = state.covariance[i]
    return upper + np.triu(upper, 1).T


def steady_gains(covariance: Floats) -> Floats:
    """How far a tag settles when one witness moves for good, both in deviations."""
    return fast_weights(covariance).reshape(-1, SIGNALS).sum(axis=1)


def fast_weights(covariance: Floats) -> Floats:
    """From the witnesses' signals to the tag's fast mean."""
    n = len(covariance) - SIGNALS
    return np.linalg.solve(covariance[:n, :n] + _RIDGE * np.eye(n), covariance[:n, n + FAST])
