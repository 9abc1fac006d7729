"""What `fit` has learnt, with the means to tell whether `design` would learn just the same."""

import hashlib
from typing import NamedTuple

import numpy as np

from estimator.bank import Entry
from estimator.model.plant import Plant
from estimator.samples import Chunk


class Lessons(NamedTuple):
    fingerprint: str
    entries: tuple[Entry, ...]


def fingerprint(plant: Plant, clean: Chunk) -> str:
    """Of all that learning is given."""
    told = plant.method, plant.inputs, plant.sensors, plant.period_us, plant.window, plant.learning
    digest = hashlib.sha256(repr(told).encode())
    for array in (plant.tolerance, clean.index, clean.values):
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
