"""The learned tests, as the step sees them."""

from dataclasses import make_dataclass
from typing import cast

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.bank import Bank, Calibration, Entry
from estimator.detectors.interface import (
    Assessment,
    Drift,
    Observed,
    Protection,
    Sign,
    WindowDetector,
)
from estimator.detectors.release_0_2.acceptance import accept
from estimator.detectors.release_0_2.assessment import assess
from estimator.detectors.release_0_2.baselines import drift
from estimator.detectors.release_0_2.rule import LearnedRule
from estimator.detectors.release_0_2.settings import Settings
from estimator.detectors.release_0_2.state import State, initial_state
from estimator.errors import InputError
from estimator.incidents.hysteresis import Standing
from estimator.model.plant import Plant
from estimator.windows import NEVER

_STORED = {name: kind for name, kind in Settings.__annotations__.items() if name != "rule"}


class _Stored(Calibration):
    """The fields of Settings, but for the rule, which the bank holds; and what they promise."""

    detectable: Floats  # (p,) the smallest bias that is named; 0 for none

    def settings(self, rule: LearnedRule) -> Settings:
        """With exactly the types that the loop was compiled for."""
        given = {name: getattr(self, name) for name in _STORED}
        numbers = {n: kind(given[n]) for n, kind in _STORED.items() if kind in (int, float)}
        return Settings(rule, **given | numbers)

    def check(self, plant: Plant) -> None:
        settings = self.settings(LearnedRule())
        settings.check()
        shapes = settings.inputs, len(settings.role), self.detectable.shape
        if shapes != (len(plant.inputs), len(plant.tags), (len(plant.sensors),)):
            raise InputError("the calibration is not for this plant's tags")


LearnedCalibration = make_dataclass(
    "LearnedCalibration",
    [("windows", int), ("detectable", Floats), *_STORED.items()],
    bases=(_Stored,),
    frozen=True,
    eq=False,
)
LearnedCalibration.__module__ = __name__


class Learned(WindowDetector):
    name = "learned"
    constants = LearnedRule
    learns = LearnedCalibration
    signs = (Sign(4),)
    adapts = True
    uses_witnesses = True

    def __init__(self, bank: Bank, entry: Entry) -> None:
        super().__init__(bank, entry)
        self._stored = cast(_Stored, entry.learnt)
        self._settings = self._stored.settings(entry.constants)
        self._settings.check()

    @classmethod
    def check(cls, bank: Bank, entry: Entry) -> None:
        if entry.learnt is None:
            raise InputError(f"the detector {cls.name!r} has learnt nothing")
        super().check(bank, entry)

    @classmethod
    def serves(cls, bank: Bank) -> bool:
        return bank.plant.method == "learned"

    def initial_state(self) -> State:
        return initial_state(self._settings)

    def assess(self, state: State, standing: Standing, observed: Observed) -> Assessment:
        closes = observed.windows.close
        found = assess(self._settings, state, observed.chunk, closes, traced=observed.traced)
        if self.bank.rule.version >= 3:  # the loop dates a sensor that was never fine to step 1
            found.onset[found.onset == self._settings.stride] = NEVER
        return found

    def accept(self, state: State, sensors: Flags) -> None:
        accept(self._settings, state, sensors)

    def drift(self, state: State) -> Drift:
        error, usual = drift(self._settings, state)
        return Drift(error, usual, np.full(len(error), np.nan))

    def protection(self) -> Protection:
        settings, detectable = self._settings, self._stored.detectable
        rows = settings.witnesses[settings.inputs :].tolist()
        witnesses = [[j for j in row if 0 <= j < len(settings.role)] for row in rows]
        reach = np.full(len(detectable), np.inf)  # it follows any lie that is slow enough
        return Protection(np.where(detectable > 0, detectable, np.inf), witnesses, reach)
