"""Which observer to believe. With at most s groups spoiled, and b the bound of an honest one,

    π(z) = the distance from z to its (s + 1)-th nearest group,        |z − x| ≤ π(z) + b,

since one of those groups is honest. An honest group has π ≤ 2 b. The *leader* is the group with
the least π. The estimate is observer 0's if its π is within 2 b too, and else the leader's.
"""

import math

from estimator.arrays import Floats
from estimator.kernel.compiler import inlined
from estimator.kernel.lanes import WIDTH, at_least, at_most, broadcast, load, multiply_add, store


@inlined
def find_leader(
    x: Floats, weight: Floats, apart: Floats, nearest: Floats
) -> tuple[int, float, float]:
    """The leader, which is the first of equals, its π, and observer 0's. It fills `apart`."""
    leader, least, sharp = 1, math.inf, math.inf
    for lane in range(0, x.shape[1], WIDTH):
        for group in range(1, len(apart)):
            total = broadcast(0.0)
            for j in range(len(x)):
                difference = (load(x, (j, lane)) - x[j, group]) * weight[j]
                total = multiply_add(difference, difference, total)
            store(apart, (group, lane), at_most(total, math.inf))
        keep_least(apart, lane, nearest)
        for observer in range(lane, min(lane + WIDTH, len(apart))):
            squared = nearest[len(nearest) - 1, observer - lane]
            if observer == 0:
                sharp = squared
            elif squared < least:
                leader, least = observer, squared
    return leader, math.sqrt(least), math.sqrt(sharp)


@inlined
def keep_least(by_observer: Floats, lane: int, least: Floats) -> None:
    """The groups' least values in each lane of a block, in order: an insertion sort."""
    for place in range(len(least)):
        store(least, (place, 0), broadcast(math.inf))
    for group in range(1, len(by_observer)):
        value = load(by_observer, (group, lane))
        for place in range(min(group, len(least))):
            held = load(least, (place, 0))
            store(least, (place, 0), at_most(value, held))
            value = at_least(value, held)
