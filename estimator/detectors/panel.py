"""A bank's detectors as one. Callers ask it what it can do, and never which detectors it has."""

from abc import ABC, abstractmethod
from functools import lru_cache
from typing import cast

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.bank import Bank
from estimator.detectors.interface import (
    Assessment,
    Drift,
    Observed,
    Protection,
    States,
    WindowDetector,
)
from estimator.detectors.recording.overruling import Overruling
from estimator.detectors.registry import detector_named, hearing_of
from estimator.incidents.hysteresis import Standing
from estimator.judge.hearing import Judge


class Panel(ABC):
    """It holds no state of its own, so one object serves every log."""

    adapts: bool  # it learns as it runs, so that `accept` can change what it takes as normal
    uses_witnesses: bool  # its expected readings come from witnesses, and not from observers
    severity: Floats  # (p,) weighs each sensor's evidence among an unexplained window's suspects

    def __init__(self, bank: Bank) -> None:
        self.clean_windows = bank.calibration.windows if bank.calibration else 0

    @abstractmethod
    def initial_state(self) -> States: ...

    @abstractmethod
    def assess(self, states: States, standing: Standing, observed: Observed) -> Assessment:
        """Move `states` through a chunk. Where a log is cut into chunks changes no bit."""

    @abstractmethod
    def accept(self, states: States, sensors: Flags) -> None:
        """Take what these sensors do from now on as normal, if it adapts."""

    @abstractmethod
    def drift(self, states: States) -> Drift: ...

    @abstractmethod
    def protection(self) -> Protection: ...


class _JudgedPanel(Panel):
    """Detectors that testify at every sample, and the judge."""

    adapts = uses_witnesses = True

    def __init__(self, bank: Bank) -> None:
        super().__init__(bank)
        self._hearing, self.severity = hearing_of(bank.detectors), np.ones(len(bank.plant.sensors))

    def initial_state(self) -> States:
        return self._hearing.initial_state()

    def assess(self, states: States, standing: Standing, observed: Observed) -> Assessment:
        closes = observed.windows.close
        return self._hearing.hear(states, observed.chunk, closes, traced=observed.traced)

    def accept(self, states: States, sensors: Flags) -> None:
        self._hearing.accept(states, sensors)

    def drift(self, states: States) -> Drift:
        return self._hearing.drift(states)

    def protection(self) -> Protection:
        return self._hearing.protection()


class _WindowPanel(Panel):
    """One detector that gives whole verdicts, which a recording may overrule."""

    def __init__(self, bank: Bank) -> None:
        super().__init__(bank)
        first, *others = bank.detectors
        kind = cast(type[WindowDetector], detector_named(first.name, first.version))
        self._detector, self._has_signs = kind(bank, first), bank.rule.version >= 3
        self._overruling = Overruling(bank.plant, *others) if others else None
        self.adapts, self.uses_witnesses = kind.adapts, kind.uses_witnesses
        self.severity = self._detector.severity

    def initial_state(self) -> States:
        own = {self._detector.name: self._detector.initial_state()}
        return own | (self._overruling.initial_state() if self._overruling else {})

    def assess(self, states: States, standing: Standing, observed: Observed) -> Assessment:
        def by_detector() -> Assessment:
            found = self._detector.assess(states[self._detector.name], standing, observed)
            found.sign[found.isolated] = self._detector.signs[0].code * self._has_signs
            return found

        if self._overruling:
            return self._overruling.assess(states, standing, observed, by_detector)
        return by_detector()

    def accept(self, states: States, sensors: Flags) -> None:
        self._detector.accept(states[self._detector.name], sensors)

    def drift(self, states: States) -> Drift:
        return self._detector.drift(states[self._detector.name])

    def protection(self) -> Protection:
        return self._detector.protection()


@lru_cache(maxsize=4)
def panel_of(bank: Bank) -> Panel:
    return _JudgedPanel(bank) if bank.detectors[0].name == Judge.name else _WindowPanel(bank)
