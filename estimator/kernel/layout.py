"""Arrays laid out for the loops. Where there is an axis of lanes, it is the last."""

import math

import numpy as np

from estimator.arrays import Floats
from estimator.kernel.lanes import WIDTH, padded


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(math.prod(shape) + WIDTH)
    skip = -raw.ctypes.data % 64 // raw.itemsize
    return raw[skip : skip + math.prod(shape)].reshape(shape)


def aligned(values: Floats) -> Floats:
    copy = aligned_zeros(*values.shape)
    copy[...] = values
    return copy


def as_lanes(values: Floats) -> Floats:
    """Move the observers' axis last. Spare lanes repeat the last observer, and are never read."""
    source = np.minimum(np.arange(padded(len(values))), len(values) - 1)
    return aligned(np.moveaxis(values[source], 0, -1))


def in_lanes(values: Floats) -> Floats:
    """The same, with the last axis filled up with zeros to whole blocks of lanes."""
    copy = aligned_zeros(*values.shape[:-1], padded(values.shape[-1]))
    copy[..., : values.shape[-1]] = values
    return copy
