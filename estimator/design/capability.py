"""What a plant's sensors can withstand, known before any log."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from estimator import limits
from estimator.arrays import Floats
from estimator.bank import Bank
from estimator.design import design_observers
from estimator.design.groups import largest_grouped_q, sensors_to_add
from estimator.model.plant import Plant
from estimator.observers.subsets import Subset, count_hypotheses

_MOST_LINEAR_TRIALS, _MOST_NONLINEAR_TRIALS = 5000, 300  # subsets of one size


@dataclass(frozen=True)
class Redundancy:
    largest_q: int | None  # None if even all sensors together have no observer
    exact: bool  # False if a larger q had too many subsets to try
    unobserved: list[Subset]  # the subsets that rule out the next q
    duplicates: list[int]  # sensors to add once more, with repeats, to allow the next q
    grouped: bool = False  # the figures are for a grouped bank, and no subsets are listed


def find_redundancy(plant: Plant) -> Redundancy:
    """q needs an observer for every subset of p − 2q sensors."""
    p = len(plant.sensors)
    alone = design_observers(plant, [(i,) for i in range(p)])
    # Any subset that holds a sensor which is enough alone has an observer too.
    weak = [i for i in range(p) if alone[i] is None]
    gammas = [math.inf if o is None else o.gamma * plant.noise[i] for i, o in enumerate(alone)]

    def unobserved(size: int) -> list[Subset] | None:
        if size <= 0:
            return [()]
        if math.comb(len(weak), size) > (
            _MOST_NONLINEAR_TRIALS if plant.f else _MOST_LINEAR_TRIALS
        ):
            return None
        subsets: list[Subset] = list(combinations(weak, size))
        found = design_observers(plant, subsets) if subsets else []
        return [subset for subset, o in zip(subsets, found, strict=True) if o is None]

    q = 0
    while (failed := unobserved(p - 2 * q)) == []:
        q += 1
    if failed is None:
        return Redundancy(q - 1, False, [], [])
    if q == 0:
        return Redundancy(None, True, failed, [])
    too_weak = [*failed, *(unobserved(p - 2 * q + 1) or [])]
    return Redundancy(q - 1, True, [s for s in failed if s], _duplicates(too_weak, q, gammas))


def find_grouped_redundancy(plant: Plant) -> Redundancy:
    """q needs 2 q + 1 groups that each have an observer, as far as the search finds them."""
    most = limits.MAX_GROUPS // 2
    q = largest_grouped_q(plant, min((len(plant.sensors) - 1) // 2, most))
    duplicates = [] if q is None or q == most else sensors_to_add(plant, q + 1)
    return Redundancy(q, q != most, [], duplicates, grouped=True)


def _duplicates(unobserved: Sequence[Subset], q: int, gammas: Sequence[float]) -> list[int]:
    """Every subset without an observer must leave out more than 2q sensors. Greedy."""
    outside = np.array([[i not in subset for i in range(len(gammas))] for subset in unobserved])
    lacking = 2 * q + 1 - outside.sum(axis=1)
    added = []
    while (lacking > 0).any():
        helped = outside[lacking > 0].sum(axis=0)
        best = min(range(len(gammas)), key=lambda i: (-helped[i], gammas[i]))
        added.append(best)
        lacking = lacking - outside[:, best]
    return sorted(added)


def sure_detection(bank: Bank) -> tuple[Floats, Floats]:
    """For each sensor, the lie that the certified test must catch: as a sudden step, and however
    it is approached (infinite if q is 0).

    A lie of twice a residual's bound cannot hide in it. A step shows in the observer that reads
    every sensor, and any lie shows in an honest observer that leaves the sensor out. A grouped
    bank's estimate is not led along by any lie, and its margin is at most 2 b.
    """
    if bank.is_grouped:
        size = 2 * (bank.group_bounds.residual + bank.group_bounds.reach * bank.bounds.disagreement)
        return size, size
    hypotheses = count_hypotheses(bank.plant)
    bounds, reads = bank.bounds.residual[:hypotheses], bank.dynamics.reads[:hypotheses]
    however = 2 * np.where(reads, 0, bounds).max(axis=0)
    however = np.where(however > 0, however, np.inf)
    return np.minimum(2 * bounds[0], however), however


def warmup_samples(bank: Bank, error: float = 1e3) -> int:
    """About how long until a verdict, if the first residuals are `error` times their bounds."""
    bounds = bank.bounds
    judges = slice(1, None) if bank.is_grouped else slice(1)
    gain = (bounds.start.gain + bounds.start.hidden_gain)[judges]
    slack = gain * error * (bounds.reach / bounds.residual)[judges].max(axis=1)
    waits = np.log(np.maximum(slack, 1)) / -np.log(bounds.decay[judges])
    return bounds.start.samples + math.ceil(np.median(waits))
