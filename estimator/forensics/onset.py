"""The sample at which a sensor's error stops being ordinary."""

import numpy as np

from estimator.arrays import Floats

_LARGEST = 30.0  # spreads: one wild value must not outweigh a run of plainly wrong ones
_CONVINCING = 20.0  # twice the log-likelihood ratio; honest errors seldom reach it


def find_change(errors: Floats) -> int | None:
    """The most likely first lie, in errors that end in a lie. Reverse them to find the last.

    Errors are in units of an honest sensor's spread, and none is NaN. Before the change they are
    taken as standard normal. From it on they have any mean, and any spread that is no smaller.
    None if they look ordinary throughout.
    """
    z = np.clip(errors, -_LARGEST, _LARGEST)[::-1]
    count = np.arange(1, len(z) + 1)
    squares = np.cumsum(z * z)
    scatter = squares - np.cumsum(z) ** 2 / count
    variance = np.maximum(scatter / count, 1)
    likelihood_ratio = squares - scatter / variance - count * np.log(variance)
    if likelihood_ratio.max(initial=0) < _CONVINCING:
        return None
    return len(z) - 1 - int(likelihood_ratio.argmax())
