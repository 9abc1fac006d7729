"""The paper's Algorithm 1: a window's most often chosen subset is honest, and the rest lie.

It accuses someone in every window, even on clean data. The residual tests run beside it, to say
when the observers have warmed up, and how far off each sensor is.
"""

from estimator.bank import Bank
from estimator.detectors.consistency.detector import Consistency
from estimator.detectors.consistency.state import JudgesState
from estimator.detectors.interface import Assessment, Observed, Sign
from estimator.incidents.hysteresis import Standing
from estimator.samples import Basis, Status


class Vote(Consistency):
    name = "vote"
    signs = (Sign(2),)
    decides = False

    @classmethod
    def serves(cls, bank: Bank) -> bool:
        return bank.plant.method == "vote"

    def assess(self, state: JudgesState, standing: Standing, observed: Observed) -> Assessment:
        found = super().assess(state, standing, observed)
        judged = found.status >= Status.CLEAR
        found.basis[:] = Basis.VOTE
        found.isolated[judged] = observed.estimate.voted[judged]
        return found._replace(candidates=found.isolated)
