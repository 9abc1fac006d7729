"""A bank's detectors as one. Callers ask it what it can do, and never which detectors it has."""

from functools import lru_cache

from estimator.arrays import Arrays, Flags, Floats
from estimator.bank import Bank
from estimator.detectors.interface import Assessment, Observed, Protection, WindowDetector
from estimator.detectors.registry import detector_named
from estimator.incidents.hysteresis import Standing

States = dict[str, Arrays]  # one for each of a bank's detectors, by its stored name


class Panel:
    """It holds no state of its own, so one object serves every log."""

    def __init__(self, bank: Bank) -> None:
        self._bank = bank
        self._detectors = [
            detector_named(entry.name, entry.version)(bank, entry) for entry in bank.detectors
        ]
        [self._window] = (d for d in self._detectors if isinstance(d, WindowDetector))

    @property
    def adapts(self) -> bool:
        """Whether it learns as it runs, so that `accept` can change what it takes as normal."""
        return self._window.adapts

    @property
    def uses_witnesses(self) -> bool:
        """Whether its expected readings come from each tag's witnesses, and not from observers."""
        return self._window.uses_witnesses

    @property
    def clean_windows(self) -> int:
        """How many it has learnt from; 0 if it has only the model."""
        return self._bank.calibration.windows if self._bank.calibration else 0

    @property
    def severity(self) -> Floats:
        """(p,) weighs each sensor's evidence in the order of an unexplained window's suspects."""
        return self._window.severity

    def initial_state(self) -> States:
        return {detector.name: detector.initial_state() for detector in self._detectors}

    def assess(self, states: States, standing: Standing, observed: Observed) -> Assessment:
        """Move `states` through a chunk. Where a log is cut into chunks changes no bit."""
        found = self._window.assess(states[self._window.name], standing, observed)
        if self._bank.rule.version >= 3:
            found.sign[found.isolated] = self._window.signs[0].code
        return found

    def accept(self, states: States, sensors: Flags) -> None:
        """Take what these sensors do from now on as normal, if it adapts."""
        self._window.accept(states[self._window.name], sensors)

    def drift(self, states: States) -> tuple[Floats, Floats]:
        """(p,) how far it has followed each sensor since the fit, and how far is usual."""
        return self._window.drift(states[self._window.name])

    def protection(self) -> Protection:
        return self._window.protection()


@lru_cache(maxsize=4)
def panel_of(bank: Bank) -> Panel:
    return Panel(bank)
