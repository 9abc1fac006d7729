"""The order of suspects in an alarmed window."""

import numpy as np

from estimator.arrays import Codes, Flags, Floats, Ints
from estimator.samples import Status


def rank_suspects(
    status: Codes, candidates: Flags, evidence: Floats, severity: Floats, notable: float, q: int
) -> Ints:
    """Sensor numbers for each window, most suspect first, padded with -1.

    First come the sensors in a best explanation, then any others whose evidence is `notable`. An
    unexplained window weighs the evidence by `severity`, and lists at least q + 1 sensors, since
    fewer would have explained it.
    """
    suspects = np.full(evidence.shape, -1, np.int64)
    alarmed = status >= Status.ISOLATED
    evidence, accused = evidence[alarmed], candidates[alarmed]
    unexplained, stands_out = status[alarmed] == Status.UNEXPLAINED, evidence >= notable
    evidence[unexplained] *= severity
    order = np.lexsort((-evidence, ~stands_out, ~accused), axis=1)
    count = np.maximum((accused | stands_out).sum(axis=1), np.where(unexplained, q + 1, 1))
    suspects[alarmed] = np.where(np.arange(evidence.shape[1]) < count[:, None], order, -1)
    return suspects
