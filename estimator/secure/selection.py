"""The paper's estimator. For each subset J of p − q sensors,

    π_J = max |x̂_J − x̂_S|   over the S ⊂ J with p − 2q sensors,

and the estimate is the x̂_J with the least π_J.
"""

import math
from typing import NamedTuple

from estimator.arrays import Flags, Floats
from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.lanes import WIDTH, at_least, broadcast, if_less, load, store
from estimator.kernel.observers import (
    Equations,
    Sample,
    advance,
    find_residuals,
    reads_any,
    squared_distance,
)
from estimator.secure.tables import EstimatorState, EstimatorTables, Family


class Scratch(NamedTuple):
    sample: Sample
    estimate: Floats  # (n,) for the current row
    retried: Floats  # (n, lanes)


@inlined
def take_sample(
    tables: EstimatorTables, state: EstimatorState, scratch: Scratch, incomplete: bool
) -> None:
    """Advance every observer, and choose the estimate and the vote for the next sample."""
    now, missing = state.now[0], scratch.sample.missing
    if incomplete:
        _fill_in(tables.equations, scratch)
    _advance_all(tables.equations, state.x, scratch.sample)
    if len(tables.family.is_inside) and not incomplete:
        now.choice, now.disagreement = _choose_in_one_block(tables, state.x, scratch.sample.x)
    else:
        now.choice, now.disagreement = _choose(tables, state.x, missing, incomplete)
    if now.disagreement <= tables.disagreement_bound:
        now.agreed += 1
    elif now.agreed < tables.settling or not _rescue(tables, state, scratch, incomplete):
        now.agreed = 0
    voter = now.choice
    if tables.voters.first != tables.family.first:
        voter, _ = _least_disagreement(tables, tables.voters, state.x, missing, False)
    now.vote = voter - tables.voters.first


@compiled
def restart_strays(tables: EstimatorTables, state: EstimatorState) -> None:
    """An observer that a huge lie has carried far away starts again from the estimate."""
    x, now = state.x, state.now[0]
    lost = math.isinf(now.disagreement)
    reach = (tables.astray * (tables.error_bound + now.disagreement)) ** 2
    for lane in range(x.shape[1]):
        if lost or squared_distance(tables.weight, x, lane, x, now.choice) > reach:
            for j in range(len(x)):
                x[j, lane] = 0.0 if lost else x[j, now.choice]


@inlined
def _fill_in(equations: Equations, scratch: Scratch) -> None:
    """A missing reading becomes what the estimate implies, which is no worse than a small lie."""
    sample = scratch.sample
    for i in range(len(sample.y)):
        if sample.missing[i]:
            sample.y[i] = 0.0
            for j in range(len(scratch.estimate)):
                sample.y[i] += equations.C[i, j] * scratch.estimate[j]


@inlined
def _advance_all(equations: Equations, x: Floats, sample: Sample) -> None:
    for lane in range(0, x.shape[1], WIDTH):
        find_residuals(equations, x, lane, sample)
        advance(equations, x, lane, sample)


@inlined
def _choose(
    tables: EstimatorTables, x: Floats, missing: Flags, incomplete: bool
) -> tuple[int, float]:
    """Prefer the subsets without a missing sensor, as long as one of them agrees with itself."""
    lane, disagreement = _least_disagreement(tables, tables.family, x, missing, incomplete)
    if incomplete and disagreement > tables.disagreement_bound:
        return _least_disagreement(tables, tables.family, x, missing, False)
    return lane, disagreement


@inlined
def _choose_in_one_block(tables: EstimatorTables, x: Floats, room: Floats) -> tuple[int, float]:
    """The same choice, with every J compared with each S at once."""
    family, largest = tables.family, broadcast(0.0)
    for k in range(len(family.is_inside)):
        S, total = len(tables.reads) - len(family.is_inside) + k, broadcast(0.0)
        for j in range(len(x)):
            difference = (load(x, (j, 0)) - x[j, S]) * tables.weight[j]
            total = total + difference * difference
        total = if_less(total, math.inf, total, math.inf)
        largest = at_least(largest, if_less(0.0, load(family.is_inside, (k, 0)), total, 0.0))
    store(room, (0, 0), largest)
    best, least = family.first, math.inf
    for J in range(family.first, family.first + len(family.inside)):
        best += (J - best) * (room[0, J] < least)  # a branch here could not be predicted
        least = min(least, room[0, J])
    return best, math.sqrt(least)


@inlined
def _least_disagreement(
    tables: EstimatorTables, family: Family, x: Floats, missing: Flags, avoid_missing: bool
) -> tuple[int, float]:
    """The lane with the least π, the first of equals, and that π."""
    best, least = family.first, math.inf
    subsets, inside = family.inside.shape
    for J in range(subsets):
        lane = family.first + J
        if avoid_missing and reads_any(tables.reads, lane, missing):
            continue
        largest = 0.0
        for S in range(inside):
            distance = squared_distance(tables.weight, x, lane, x, family.inside[J, S])
            largest = max(largest, distance)
            if S & 3 == 3 and largest >= least:  # it has lost; asking every time costs more
                break
        best, least = (lane, largest) if largest < least else (best, least)
    return best, math.sqrt(least)


@compiled
def _rescue(
    tables: EstimatorTables, state: EstimatorState, scratch: Scratch, incomplete: bool
) -> bool:
    """Take the sample in again, with every observer starting from the last estimate.

    While the same q sensors lie, some π is always inside its bound. If none is, the attacker may
    have moved on to other sensors before the observers that read the old ones have recovered.
    """
    retried, now = scratch.retried, state.now[0]
    n, lanes = retried.shape
    for j in range(n):
        for lane in range(lanes):
            retried[j, lane] = scratch.estimate[j]
    _advance_all(tables.equations, retried, scratch.sample)
    choice, disagreement = _choose(tables, retried, scratch.sample.missing, incomplete)
    if disagreement > tables.disagreement_bound:
        return False
    for j in range(n):
        for lane in range(lanes):
            state.x[j, lane] = retried[j, lane]
    now.choice, now.disagreement = choice, disagreement
    return True
