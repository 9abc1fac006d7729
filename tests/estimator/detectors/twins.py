"""What the twins of the detectors that testify have in common."""

import numpy as np

from estimator.witnesses.relations import ALONE
from estimator.witnesses.scene import Trust


def testimony(statistic, limit, error, floor, **more):
    surprise = statistic / limit
    return {
        "surprise": surprise,
        "evidence": min(surprise, abs(error) / floor),
        "error": error,
    } | more


def beyond_doubt(tag, band):
    """Of every group."""
    errors, doubt = tag["errors"][:, band], tag["doubt"][band]
    return errors - errors.clip(-doubt, doubt)


class Dissent:
    """s ← s + (sign(u) √|u| − s) / span for each group, with u = error / widening."""

    def __init__(self, rule, limits, floor, band):
        self.rule, self.limits, self.floor, self.band = rule, limits, floor, band
        self.s = np.zeros(ALONE + 1)

    def testify(self, now, tag):
        if not now["is_tick"]:
            return {"surprise": 0.0, "evidence": 0.0}
        heard, lead = (tag["heard"] != 0) & (tag["trust"] != Trust.DISTRUSTED), tag["lead"]
        error, widening = beyond_doubt(tag, self.band), tag["widening"][:, self.band]
        u = error / np.where(heard, widening, 1)
        gain = now["tick"] / self.rule.span
        self.s = heard * ((1 - gain) * self.s + gain * np.sign(u) * np.sqrt(np.abs(u)))
        surprise = self.s**2 / self.limits
        size = np.minimum(np.abs(error), self.s**2 * widening) * (self.s * error > 0)
        evidence = np.minimum(surprise, size / self.floor)
        evidence[lead + 1 :] /= self.rule.reserve
        # The best group that raises an alarm speaks, and otherwise the lead.
        group = [*np.flatnonzero(evidence[:ALONE] > 1), lead][0]
        said = {"surprise": surprise[lead], "evidence": evidence[group]}
        return said | (
            {"group": group, "error": tag["errors"][group, self.band]} if heard.any() else {}
        )
