"""The anchor test of one sensor, in plain NumPy."""

from estimator.witnesses.relations import LEVEL
from tests.estimator.detectors.twins import Dissent


class Anchor:
    def __init__(self, rule, learnt, i):
        self.dissent, self.since = Dissent(rule, learnt.limit[i, 0], learnt.floor[i, 0], LEVEL), 1

    def testify(self, now, tag):
        if not tag["tested"]:
            return None
        said = self.dissent.testify(now, tag)
        if not now["is_tick"]:
            return [said]
        group = said.get("group", tag["lead"])
        if self.dissent.s[group] ** 2 < tag["spread"][group, LEVEL] + tag["tolerance"] / 4:
            self.since = now["index"] + 1
        return [said | {"since": self.since}]
