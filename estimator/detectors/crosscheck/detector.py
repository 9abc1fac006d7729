"""The tests of each sensor against the secure estimate, as the step sees them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimator.arrays import Structs
from estimator.bank import Bank, Entry
from estimator.design.capability import sure_detection
from estimator.detectors.crosscheck.calibration import find_thresholds
from estimator.detectors.crosscheck.decision import decide
from estimator.detectors.crosscheck.evidence import blank_hearing
from estimator.detectors.crosscheck.regression import blank_fit
from estimator.detectors.crosscheck.sums import SUMS, TROUBLES, scatter_of, sum_windows
from estimator.detectors.crosscheck.tables import CrosscheckRule, row_tables, window_tables
from estimator.detectors.crosscheck.thresholds import SensorThresholds
from estimator.detectors.interface import (
    SURELY,
    Assessment,
    ModelDetector,
    Observed,
    Protection,
    Sign,
)
from estimator.incidents.hysteresis import ALARM, Standing
from estimator.samples import Chunk, Status


class CrosscheckState(NamedTuple):
    sums: Structs  # (p,) of the open window
    troubles: Structs  # (1,)
    alarms: Structs  # (p + 1,)


class Crosscheck(ModelDetector):
    name = "crosscheck"
    constants = CrosscheckRule
    learns = SensorThresholds
    signs = (Sign(3),)

    def __init__(self, bank: Bank, entry: Entry) -> None:
        super().__init__(bank, entry)
        self._rows, self._windows = row_tables(bank), window_tables(bank)

    @classmethod
    def serves(cls, bank: Bank) -> bool:
        return bank.is_grouped

    @classmethod
    def calibrate(cls, bank: Bank, chunks: Sequence[Chunk]) -> SensorThresholds:
        return find_thresholds(bank, chunks)

    def initial_state(self) -> CrosscheckState:
        p = len(self.bank.plant.sensors)
        return CrosscheckState(np.zeros(p, SUMS), np.zeros(1, TROUBLES), np.zeros(p + 1, ALARM))

    def assess(self, state: CrosscheckState, standing: Standing, observed: Observed) -> Assessment:
        sums, troubles = sum_windows(self._rows, state.sums, state.troubles, observed)
        out = Assessment.blank(*sums.shape)
        out.scatter[:] = scatter_of(sums)
        windows = observed.windows.readiness, sums, troubles
        room = blank_fit(*self._windows.levels.U.shape), blank_hearing(len(state.sums))
        decide(self._windows, state.alarms, standing, *windows, *room, out)
        present, judged = sums["present"], (out.status >= Status.CLEAR)[:, None]
        np.divide(sums["reported"], present, out.reported, where=present > 0)
        np.divide(sums["expected"], present, out.expected, where=(present > 0) & judged)
        return out

    def protection(self) -> Protection:
        plant, levels = self.bank.plant, self._windows.levels
        detectable = reach = sure_detection(self.bank)[1]
        if len(levels.U):
            own = np.sqrt(1 - (levels.U * levels.V).sum(axis=1))  # the share that the fit leaves
            detectable = np.fmin(detectable, SURELY * levels.mean_width / own)
        witnesses = [plant.witnesses(i) for i in range(len(plant.sensors))]
        return Protection(detectable, witnesses, reach)
