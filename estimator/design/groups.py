"""The observers of a grouped bank, and what to do if there are too few sensors for one."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

import numpy as np

from estimator import limits
from estimator.arrays import Flags
from estimator.design.grouping import Dealer
from estimator.design.observers import Note, design_observers
from estimator.model.plant import Plant
from estimator.observers.groups import count_groups
from estimator.observers.observer import Observer

# Groups for each sensor. Two make use of the sensors that disjoint groups would have left over.
_OVERLAPS = (1, 2)


def design_groups(plant: Plant, q: int, note: Note | None = None) -> tuple[Observer, ...] | None:
    """An observer on all sensors and one on each group; None if no such groups were found."""
    dealer, everyone = Dealer(plant), np.ones(len(plant.sensors), bool)
    for overlap in _OVERLAPS:
        if (count := count_groups(q, overlap)) > limits.MAX_GROUPS:
            break
        groups = np.vstack([everyone, dealer.deal(count, overlap)])
        if _observers(plant, groups[1:2]) == [None]:  # the likeliest to fail, so fail quickly
            continue
        found = tuple(filter(None, _observers(plant, groups, note)))
        if len(found) == len(groups):
            return found
    return None


def largest_grouped_q(plant: Plant, most: int) -> int | None:
    """The largest q up to `most` for which groups are found; None if not even for q = 0."""
    if design_groups(plant, most):
        return most
    q = bisect_left(range(most), True, key=lambda q: design_groups(plant, q) is None) - 1
    return q if q >= 0 else None


def sensors_to_add(plant: Plant, q: int) -> list[int]:
    """Sensors to duplicate, with repeats, so that each of 2 q + 1 groups has an observer.

    All sensors together must have one.
    """
    dealer, added = Dealer(plant), []
    lacking = dealer.deal(count_groups(q, 1), 1)
    while len(lacking := lacking[[o is None for o in _observers(plant, lacking)]]):
        wanted = dealer.most_helpful(lacking)
        lacking[np.arange(len(lacking)), wanted] = True
        added += wanted.tolist()
    return sorted(added)


def explain_no_groups(plant: Plant) -> str:
    q, slopes = plant.max_attacked, ", or narrow the ranges in model.f" if plant.f else ""
    reachable = largest_grouped_q(plant, q - 1)
    if reachable is None:
        return f"even all sensors together have no observer: check A and C{slopes}"
    return (
        f"max_attacked = {q} needs {count_groups(q, 1)} groups of sensors that each have an "
        f"observer, and none were found: lower max_attacked to {reachable}, or duplicate "
        f"{spell_duplicates(plant, sensors_to_add(plant, q))}{slopes}"
    )


def spell_duplicates(plant: Plant, sensors: Sequence[int]) -> str:
    return ", ".join(
        plant.sensors[i] + (f" ({count} more)" if count > 1 else "")
        for i, count in Counter(sensors).items()
    )


def _observers(plant: Plant, groups: Flags, note: Note | None = None) -> list[Observer | None]:
    subsets = [tuple(np.flatnonzero(group).tolist()) for group in groups]
    return design_observers(plant, subsets, note=note, grouped=True)
