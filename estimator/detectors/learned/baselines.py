"""How far each sensor has moved against its witnesses since the clean log, however slowly."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats
from estimator.detectors.learned.relations import steady_gains
from estimator.detectors.learned.settings import Role, Settings
from estimator.detectors.learned.signals import TURN
from estimator.detectors.learned.state import State


class Drift(NamedTuple):
    """For each sensor, in its units."""

    error: Floats  # what the detector has followed, or shifted, and no longer alarms for
    usual: Floats  # an error beyond this is more than the clean log would explain


def drift(settings: Settings, state: State) -> Drift:
    """error = baseline − gains · witnesses' baselines, with the gains as they were fitted."""
    count, baseline = len(settings.role), state.tags["baseline"]
    error = np.zeros(count)
    for i in range(settings.inputs, count):
        is_tag = (settings.witnesses[i] >= 0) & (settings.witnesses[i] < count)
        witnesses, gains = (
            settings.witnesses[i, is_tag],
            steady_gains(settings.covariance[i])[is_tag],
        )
        honest = baseline[witnesses] - state.tags["shift"][witnesses]
        if settings.role[i] != Role.ANGLE:
            error[i] = settings.scale[i] * (baseline[i] - gains @ honest)
        elif len(witnesses):
            apart = (
                settings.scale[i] * (baseline[i] - honest)
                + settings.centre[i]
                - settings.centre[witnesses]
            )
            error[i] = np.mean((apart + TURN / 2) % TURN - TURN / 2)
    usual = np.hypot(settings.rule.doubt * settings.wander * settings.scale, settings.tolerance)
    return Drift(error[settings.inputs :], usual[settings.inputs :])
