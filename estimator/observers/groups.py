"""A grouped bank: one observer on all sensors, and then one on each group.

If q sensors can spoil at most s groups, there must be more than 2 s. Disjoint groups have s = q.
"""

from collections.abc import Sequence

import numpy as np

from estimator import limits
from estimator.arrays import Flags
from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.observers.subsets import Subset, is_affordable


def count_groups(q: int, overlap: int) -> int:
    """How many it takes if each sensor is in `overlap` of them."""
    return 2 * q * overlap + 1


def count_spoiled(groups: Flags, q: int) -> int:
    """s: at most so many of the groups, (groups, p), hold one of any q sensors."""
    return int(np.sort(groups.sum(axis=0))[::-1][:q].sum())


def is_grouping(plant: Plant, subsets: Sequence[Subset]) -> bool:
    p = len(plant.sensors)
    if not subsets or subsets[0] != tuple(range(p)) or plant.method == "vote":
        return False
    groups = np.zeros((len(subsets) - 1, p), bool)
    for group, subset in zip(groups, subsets[1:], strict=True):
        if not subset or list(subset) != sorted(set(subset)):
            return False
        group[list(subset)] = True
    return 2 * count_spoiled(groups, plant.max_attacked) < len(groups) <= limits.MAX_GROUPS


def needs_groups(plant: Plant, asked: bool = False) -> bool:
    """Whether its bank is to be grouped. InputError if that cannot be, which is known at once."""
    if not plant.max_attacked or (is_affordable(plant) and not asked):
        return False
    if count_groups(plant.max_attacked, 1) > limits.MAX_GROUPS:
        raise InputError(
            f"max_attacked is {plant.max_attacked} and the limit is {limits.MAX_GROUPS // 2}: "
            "lower it, or split the sensors into process units and run them as a fleet"
        )
    if plant.method == "vote":
        raise InputError(
            'isolation.method "vote" needs the exact bank, and this one would be grouped: '
            "remove that key, or lower max_attacked"
        )
    return True
