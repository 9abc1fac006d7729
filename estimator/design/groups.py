"""The observers of a grouped bank, and what to do if there are too few sensors for one."""

from bisect import bisect_left
from collections import Counter
from collections.abc import Sequence

import numpy as np

from estimator import limits
from estimator.arrays import Flags, Ints
from estimator.bank import Bank
from estimator.design.grouping import Cost, Dealer, flattened, total_variance, worst_variance
from estimator.design.observers import Note, design_observers
from estimator.design.riccati import solve_riccati
from estimator.model.plant import Plant
from estimator.observers.groups import count_groups
from estimator.observers.observer import Observer

# Groups for each sensor. Two make use of the sensors that disjoint groups would have left over.
_OVERLAPS = (1, 2)
_SLOWEST = 1e-4  # c3: the search for an observer tries none below it


def design_groups(plant: Plant, note: Note | None = None) -> Bank | None:
    """Of two deals, the bank with the smaller bound; None if no groups were found."""
    q = plant.max_attacked
    for overlap in _OVERLAPS:
        if first := _attempt(plant, q, overlap, total_variance, note):
            second = _attempt(plant, q, overlap, worst_variance)
            banks = [Bank(plant, observers) for observers in (first, second) if observers]
            return min(banks, key=lambda bank: bank.bounds.estimate)
    return None


def largest_grouped_q(plant: Plant, most: int) -> int | None:
    """The largest q up to `most` for which groups are found; None if not even for q = 0."""

    def fails(q: int) -> bool:
        return not any(_attempt(plant, q, overlap, total_variance) for overlap in _OVERLAPS)

    q = bisect_left(range(most + 1), True, key=fails) - 1
    return q if q >= 0 else None


def sensors_to_add(plant: Plant, q: int) -> list[int]:
    """Sensors to duplicate, with repeats, so that each of 2 q + 1 groups has an observer.

    All sensors together must have one.
    """
    dealer, added = Dealer(plant), []
    groups = dealer.deal(count_groups(q, 1), 1)
    for quick in (True, False):  # the real test only for those that have passed the quick one
        while len(failed := _failures(plant, groups, quick)):
            wanted = dealer.most_helpful(groups[failed])
            groups[failed, wanted] = True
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


def _attempt(
    plant: Plant, q: int, overlap: int, cost: Cost, note: Note | None = None
) -> tuple[Observer, ...] | None:
    """An observer on all sensors and one on each group, if every one of them has one."""
    if (count := count_groups(q, overlap)) > limits.MAX_GROUPS:
        return None
    groups = Dealer(plant, cost).deal(count, overlap)
    if not _may_have_observers(plant, groups).all() or _observers(plant, groups[:1]) == [None]:
        return None  # soon, since the costliest group is the likeliest to fail
    found = _observers(plant, np.vstack([np.ones_like(groups[0]), groups]), note)
    return None if None in found else tuple(filter(None, found))


def _failures(plant: Plant, groups: Flags, quick: bool) -> Ints:
    if quick:
        return np.flatnonzero(~(_may_have_observers(plant, groups) & groups.any(axis=1)))
    return np.flatnonzero([observer is None for observer in _observers(plant, groups)])


def _may_have_observers(plant: Plant, groups: Flags) -> Flags:
    """An observer must work for every slope, so for the flattest, and that is quick to test."""
    with np.errstate(all="ignore"):
        P = solve_riccati(flattened(plant), groups, np.full(len(groups), _SLOWEST)).P
    return np.isfinite(P[:, 0, 0])


def _observers(plant: Plant, groups: Flags, note: Note | None = None) -> list[Observer | None]:
    subsets = [tuple(np.flatnonzero(group).tolist()) for group in groups]
    return design_observers(plant, subsets, note=note, grouped=True)
