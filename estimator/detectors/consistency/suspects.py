"""The order of suspects in an alarmed window."""

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.bank import Bank
from estimator.detectors.consistency.thresholds import RELEASE
from estimator.samples import Status


def rank_suspects(bank: Bank, status: Ints, candidates: Ints, evidence: Floats) -> Ints:
    """Sensor numbers for each window, most suspect first, padded with -1.

    First come the sensors in a best explanation, then any others with notable evidence. An
    unexplained window lists at least q + 1, since fewer would have explained it.
    """
    p = evidence.shape[1]
    suspects = np.full(evidence.shape, -1, np.int64)
    alarmed = status >= Status.ISOLATED
    evidence = evidence[alarmed]
    accused = (candidates[alarmed, None] >> np.arange(p) & 1).astype(bool)
    unexplained, notable = status[alarmed] == Status.UNEXPLAINED, evidence >= RELEASE
    if bank.calibration:
        evidence[unexplained] *= bank.calibration.gravity
    order = np.lexsort((-evidence, ~notable, ~accused), axis=1)
    count = (accused | notable).sum(axis=1)
    count = np.maximum(count, np.where(unexplained, bank.plant.max_attacked + 1, 1))
    suspects[alarmed] = np.where(np.arange(p) < count[:, None], order, -1)
    return suspects
