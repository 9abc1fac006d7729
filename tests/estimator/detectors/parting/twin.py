"""The parting tests of one sensor, in plain NumPy."""

import numpy as np

from estimator.witnesses.relations import SLOW
from tests.estimator.detectors.twins import Dissent, beyond_doubt, testimony


class Parting:
    def __init__(self, rule, learnt, i):
        self.limit, self.floor, self.errors = learnt.limit[i, 0], learnt.floor[i, 0], [0.0, 0.0]
        self.lasting = Dissent(rule, learnt.limit[i, 1], learnt.floor[i, 1], SLOW)

    def testify(self, now, tag):
        if not tag["tested"]:
            return None
        lead, since = tag["lead"], tag["calm_index"] + 1
        error = beyond_doubt(tag, SLOW)[lead]
        self.errors.append(error / tag["widening"][lead, SLOW])
        three = np.array(self.errors[-3:])
        least = np.abs(three).min() if abs(np.sign(three).sum()) == 3 else 0.0
        sudden = testimony(least, self.limit[lead], error, self.floor, group=lead, since=since)
        return sudden, self.lasting.testify(now, tag) | {"since": since}
