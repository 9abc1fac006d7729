"""The two counts of one sensor, in plain Python."""

from estimator.running.units import Mode


class Stops:
    def __init__(self, rule, learnt, i):
        self.rule, self.limits = rule, learnt.floor[i]
        self.counts, self.pardoned_until, self.sample = [[0], [0]], [0, 0], 0

    def testify(self, now, tag):
        self.sample += 1
        dissent, runs_on = (self._count(k, tag["mode"] & sign) for k, sign in enumerate(SIGNS))
        return [{"evidence": dissent, "surprise": dissent}, {"evidence": min(runs_on, 1)}]

    def _count(self, test, holds):
        """It keeps every count since the last zero."""
        counts, limit = self.counts[test], self.limits[test]
        if counts[-1] == 0:
            del counts[:-1]
        counts.append(
            min(counts[-1] + 1, limit + self.rule.beyond) if holds else max(counts[-1] - 1, 0)
        )
        if sum(count > limit for count in counts) > self.rule.patience:
            self.pardoned_until[test] = self.sample + self.rule.pardon
        return counts[-1] / limit * (self.sample >= self.pardoned_until[test])


SIGNS = Mode.DISSENTS, Mode.RUNS_ON
