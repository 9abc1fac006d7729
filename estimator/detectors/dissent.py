"""A lasting error against any group of witnesses, as the parting and anchor tests both measure it.

    s ← s + (sign(u) √|u| − s) / span,    u = error / widening,    statistic = s²

The root makes the mean all but deaf to a spike. Every group is followed, because an accomplice in
the best group hides a lie from that one.
"""

import math

from estimator.arrays import Struct
from estimator.kernel.compiler import plain
from estimator.witnesses.prediction import beyond_doubt
from estimator.witnesses.readings import TINY
from estimator.witnesses.relations import ALONE
from estimator.witnesses.scene import Trust


@plain
def weigh_groups(now: Struct, tag: Struct, own: Struct, first: int, test: int, band: int) -> None:
    """At a tick, move each group's s in `own.roots` on, and testify by the one that dissents most.

    A lesser group needs `own.reserve` times its limit, as there are several.
    """
    said, strongest = tag.testimony[first + test], 0.0
    said.surprise = 0.0
    for group in range((ALONE + 1) * now.is_tick):
        if group < tag.lead or not tag.heard[group] or tag.trust == Trust.DISTRUSTED:
            own.roots[group] = 0.0
            continue
        error, widening = beyond_doubt(tag, group, band), tag.widening[group, band]
        root = math.copysign(math.sqrt(abs(error) / widening), error)
        own.roots[group] += (root + TINY - own.roots[group]) * now.tick / own.span
        statistic = own.roots[group] ** 2
        size = min(abs(error), statistic * widening) if own.roots[group] * error > 0 else 0.0
        evidence = min(statistic / own.limit[test, group], size / own.floor[test])
        if group == tag.lead:
            said.surprise = statistic / own.limit[test, group]
        else:
            evidence /= own.reserve
            if group == ALONE or strongest > 1 or evidence <= 1:
                continue
        strongest, said.error, said.group = evidence, tag.errors[group, band], group
    tag.evidence[first + test] = strongest
