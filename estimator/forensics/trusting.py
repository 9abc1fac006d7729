"""What an observer that trusts every sensor would have shown."""

from copy import deepcopy

from estimator.arrays import Floats
from estimator.bank import Bank
from estimator.detectors.interface import observe
from estimator.samples import Chunk, Estimates
from estimator.secure.tables import initial_estimator
from estimator.state import State


class Trusting:
    """An exact bank's observer 0 is one. A grouped bank's is not, so a copy runs beside it."""

    def __init__(self, bank: Bank, state: State) -> None:
        self._alone = None
        if bank.is_grouped:
            self._alone = Bank(bank.plant.withstanding(0), bank.observers[:1])
            self._clock, self._estimator = deepcopy(state.clock), initial_estimator(self._alone)
            self._estimator.x[:] = state.estimator.x[:, :1]

    def follow(self, chunk: Chunk, traced: Estimates) -> Floats:
        """(n, rows) for each chunk after that state, in turn."""
        if self._alone is None:
            return traced.observers[:, 0].T
        return observe(self._alone, self._clock, self._estimator, chunk).estimate.x
