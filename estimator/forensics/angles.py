"""Readings in degrees, for which 359 and 1 are neighbours."""

import numpy as np

from estimator.arrays import Floats
from estimator.model.plant import Plant

TURN = 360.0


def is_angle(plant: Plant, tag: str) -> bool:
    return plant.learning is not None and plant.learning.roles[plant.tags.index(tag)] == "angle"


def errors_of(reported: Floats, expected: Floats, *, angle: bool) -> Floats:
    """Reported less expected. An angle's is the short way round, unless it is off any dial."""
    errors = reported - expected
    if not angle:
        return errors
    return np.where(np.abs(reported) <= 2 * TURN, on_dial(errors, signed=True), errors)


def on_dial(angles: Floats, *, signed: bool) -> Floats:
    """From −180 to 180, or from 0 to 360."""
    lowest = -TURN / 2 * signed
    return (angles - lowest) % TURN + lowest
