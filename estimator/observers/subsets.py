"""Which subsets of the sensors get an observer."""

from collections.abc import Sequence
from itertools import combinations, compress
from math import comb

from estimator import limits
from estimator.arrays import Flags
from estimator.model.plant import Plant

Subset = tuple[int, ...]

# In a bank this small, the observers that leave out more than q also judge windows. They can
# isolate a liar while another sensor is missing.
_ALL_JUDGE_UP_TO = 64


def bank_subsets(plant: Plant) -> list[Subset]:
    """The exact bank's subsets: largest first, then in lexicographic order."""
    p = len(plant.sensors)
    return [subset for out in _left_out(plant) for subset in combinations(range(p), p - out)]


def count_observers(plant: Plant) -> int:
    return sum(comb(len(plant.sensors), out) for out in _left_out(plant))


def count_hypotheses(plant: Plant) -> int:
    """How many sets of up to q sensors there are. Their observers come first in the bank."""
    return sum(comb(len(plant.sensors), out) for out in range(plant.max_attacked + 1))


def count_judges(plant: Plant) -> int:
    """How many of the bank's first observers have their residuals tested."""
    observers = count_observers(plant)
    return observers if observers <= _ALL_JUDGE_UP_TO else count_hypotheses(plant)


def is_affordable(plant: Plant) -> bool:
    """Whether the paper's exact bank is within the limits."""
    n, p = len(plant.states), len(plant.sensors)
    most = limits.MAX_NONLINEAR_OBSERVERS if plant.f else limits.MAX_OBSERVERS
    most = min(most, limits.MAX_BANK_NUMBERS // ((n + len(plant.f)) * (n + p)))
    return count_observers(plant) <= most


def names_in(chosen: Flags, names: Sequence[str]) -> list[str]:
    return list(compress(names, chosen))


def spell_subsets(plant: Plant, subsets: Sequence[Subset], most: int) -> str:
    named = ["{" + ", ".join(plant.sensors[i] for i in subset) + "}" for subset in subsets[:most]]
    return ", ".join(named) + (f" and {len(subsets) - most:,} more" if len(subsets) > most else "")


def _left_out(plant: Plant) -> list[int]:
    q = plant.max_attacked
    return sorted({*range(q + 1), 2 * plant.attacked, 2 * q})
