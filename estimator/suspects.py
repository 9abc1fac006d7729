"""The order of suspects in an alarmed window."""

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.samples import Status
from estimator.thresholds import RELEASE


def rank_suspects(status: Ints, candidates: Ints, evidence: Floats, max_attacked: int) -> Ints:
    """Sensor numbers for each window, most suspect first, padded with -1.

    First come the sensors in a best explanation, then any others with notable evidence. An
    unexplained window lists at least q + 1, since fewer would have explained it.
    """
    p = evidence.shape[1]
    suspects = np.full(evidence.shape, -1, np.int64)
    alarmed = status >= Status.ISOLATED
    evidence = evidence[alarmed]
    accused = (candidates[alarmed, None] >> np.arange(p) & 1).astype(bool)
    order = np.lexsort((-evidence, ~accused), axis=1)
    count = (accused | (evidence >= RELEASE)).sum(axis=1)
    count = np.maximum(count, np.where(status[alarmed] == Status.UNEXPLAINED, max_attacked + 1, 1))
    suspects[alarmed] = np.where(np.arange(p) < count[:, None], order, -1)
    return suspects
