"""How well the other sensors vouch for each sensor."""

from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from estimator.arrays import Floats
from estimator.identification.kalman import StateSpace, run_filter
from estimator.identification.training_log import TrainingLog


class Protection(Enum):
    GOOD = "good"  # the others explain at least 90% of its variance
    WEAK = "weak"  # at least half
    NONE = "none"  # less: a lie that stays smooth and in range passes
    CONSTANT = "constant"  # it never moved, so any move is noticed


@dataclass(frozen=True, kw_only=True)
class Coverage:
    tag: str
    error: float  # rms of reported − reconstructed without it, in its own units
    explained: float  # share of its variance; NaN if it has none
    copies: tuple[str, ...]  # tags that read the same in every row, and so are no witnesses

    @property
    def protection(self) -> Protection:
        if np.isnan(self.explained):
            return Protection.CONSTANT
        if self.explained >= 0.9:
            return Protection.GOOD
        return Protection.WEAK if self.explained >= 0.5 else Protection.NONE


def find_copies(log: TrainingLog) -> list[list[int]]:
    """For each sensor, the others that are the same signal, perhaps in other units."""
    y = log.y[log.usable]
    y = y - y.mean(axis=0)
    lengths = np.linalg.norm(y, axis=0)
    # Two switches that always agree, such as a command and its feedback, are still two signals.
    is_analogue = np.array([len(np.unique(readings)) > 2 for readings in y.T])
    same = (np.abs(y.T @ y) > (1 - 1e-12) * np.outer(lengths, lengths)) & is_analogue
    np.fill_diagonal(same, False)
    return [np.flatnonzero(row).tolist() for row in same]


def reconstruction_error(
    model: StateSpace, log: TrainingLog, sensor: int, copies: list[int]
) -> float:
    """Rms error of a sensor's value as filtered from the inputs and the other sensors."""
    kept = ~np.isin(np.arange(len(model.R)), [sensor, *copies])
    # An ignored sensor is one that sees no state. This also holds when no other is left.
    blinded = replace(model, C=model.C * kept[:, None])
    filtered = run_filter(blinded, log)
    x = filtered.predicted + filtered.correction
    error: Floats = log.y[:, sensor] - x @ model.C[sensor] - log.u @ model.D[sensor]
    return float(np.sqrt(np.mean(error[log.usable] ** 2)))
