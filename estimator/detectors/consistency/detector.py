"""The certified and calibrated tests, as the step sees them."""

from collections.abc import Sequence

import numpy as np

from estimator.arrays import Floats
from estimator.bank import Bank, Entry
from estimator.design.capability import sure_detection
from estimator.detectors.consistency.calibration import find_thresholds
from estimator.detectors.consistency.loop import run_judges
from estimator.detectors.consistency.protection import detectable_bias
from estimator.detectors.consistency.state import JudgesState, initial_judges
from estimator.detectors.consistency.tables import ConsistencyRule, tables_of
from estimator.detectors.consistency.thresholds import Thresholds
from estimator.detectors.interface import Assessment, ModelDetector, Observed, Protection, Sign
from estimator.incidents.hysteresis import Standing
from estimator.samples import Chunk


class Consistency(ModelDetector):
    name = "consistency"
    constants = ConsistencyRule
    learns = Thresholds
    signs = (Sign(1),)
    decides = True

    def __init__(self, bank: Bank, entry: Entry) -> None:
        super().__init__(bank, entry)
        self._tables = tables_of(bank, decides=self.decides)

    @classmethod
    def serves(cls, bank: Bank) -> bool:
        return not bank.is_grouped and bank.plant.method != "vote"

    @classmethod
    def calibrate(cls, bank: Bank, chunks: Sequence[Chunk]) -> Thresholds:
        return find_thresholds(bank, chunks)

    def initial_state(self) -> JudgesState:
        return initial_judges(self._tables)

    def assess(self, state: JudgesState, standing: Standing, observed: Observed) -> Assessment:
        return run_judges(self._tables, state, standing, observed, trace=np.empty((0, 0, 0)))

    def protection(self) -> Protection:
        plant = self.bank.plant
        witnesses = [plant.witnesses(i) for i in range(len(plant.sensors))]
        _, however_slowly = sure_detection(self.bank)
        return Protection(detectable_bias(self.bank), witnesses, however_slowly)

    @property
    def severity(self) -> Floats:
        thresholds = self.bank.calibration
        return thresholds.severity if isinstance(thresholds, Thresholds) else super().severity
