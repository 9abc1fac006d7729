"""The bank and the estimator's state, laid out for the loop."""

import math
from functools import lru_cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from estimator.arrays import Arrays, Flags, Floats, Ints, Structs
from estimator.bank import Bank
from estimator.kernel.lanes import WIDTH
from estimator.kernel.layout import aligned_zeros
from estimator.kernel.observers import Equations, equations_of
from estimator.rule import stored_as
from estimator.secure.grouped.tables import initial_groups


@stored_as("estimate")
class EstimateRule(NamedTuple):
    # π must hold its bound for as long as a transient takes to shrink by this factor, before the
    # estimate is taken as sound. One percent is the usual end of a settling time.
    settling_factor: float = 100.0
    # Times the estimate's bound. A nearer observer recovers by itself, as the paper's does.
    astray: float = 1e6


class Family(NamedTuple):
    """The subsets J of one size, each with the subsets S inside it."""

    first: int  # the lane of the first J; the others follow
    inside: Ints  # (J, S in J) lanes
    # For a bank that fits one block of lanes, else empty: 1 where observer S is inside observer J.
    is_inside: Floats  # (S, WIDTH) for the bank's last observers, which are its S


class EstimatorTables(NamedTuple):
    equations: Equations
    reads: Flags  # (observers, p)
    family: Family  # for the estimate
    voters: Family  # for the vote, which may expect fewer liars
    weight: Floats  # (n,) 1 / scale
    disagreement_bound: float
    error_bound: float
    settling: int  # samples
    astray: float


class EstimatorState(NamedTuple):
    now: Structs  # one _NOW
    x: Floats  # (n, lanes) every observer
    votes: Ints  # (J,) in the open window


_NOW = np.dtype(
    [
        ("choice", "<i8"),  # the lane that gives the next estimate
        ("disagreement", "<f8"),  # its π
        ("vote", "<i8"),  # the J that gets the next vote
        ("agreed", "<i8"),  # consecutive samples with π inside its bound
    ]
)


@lru_cache(maxsize=4)
def estimator_tables(bank: Bank) -> EstimatorTables:
    plant, bounds, rule = bank.plant, bank.bounds, bank.rule.of(EstimateRule)
    p = len(plant.sensors)
    lane_of = {observer.sensors: lane for lane, observer in enumerate(bank.observers)}

    def family(q: int) -> Family:
        subsets = list(combinations(range(p), p - q))
        inside = [[lane_of[S] for S in combinations(J, p - 2 * q)] for J in subsets]
        first, is_inside = lane_of[subsets[0]], aligned_zeros(0, WIDTH)
        if len(lane_of) <= WIDTH and q == plant.max_attacked:
            is_inside = aligned_zeros(math.comb(p, 2 * q), WIDTH)
            for J, lanes in enumerate(inside, first):
                is_inside[np.array(lanes) - len(lane_of), J] = 1
        return Family(first, np.array(inside, np.int64), is_inside)

    return EstimatorTables(
        equations=equations_of(bank.dynamics),
        reads=bank.dynamics.reads,
        family=family(plant.max_attacked),
        voters=family(plant.attacked),
        weight=1 / plant.scale,
        disagreement_bound=bounds.disagreement,
        error_bound=bounds.estimate,
        settling=math.ceil(-math.log(rule.settling_factor) / math.log(bounds.decay.max())),
        astray=rule.astray,
    )


def initial_estimator(bank: Bank) -> Arrays:
    """Every x̂ is zero."""
    if bank.is_grouped:
        return initial_groups(bank)
    tables = estimator_tables(bank)
    n, _, lanes = tables.equations.L.shape
    now = np.zeros(1, _NOW)
    now["choice"] = tables.family.first
    votes = np.zeros(len(tables.voters.inside), np.int64)
    return EstimatorState(now, aligned_zeros(n, lanes), votes)
