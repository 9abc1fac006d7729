"""The paper's estimator: advance every observer, and choose the subset with the smallest π."""

import math

from estimator.arrays import Floats
from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.lanes import WIDTH
from estimator.kernel.memory import Memory, Scratch
from estimator.kernel.observers import advance, find_residuals
from estimator.kernel.tables import Estimator, Family, Model, Tables


@inlined
def update_estimator(tables: Tables, memory: Memory, scratch: Scratch, missing: int) -> None:
    """Take in one sample, and choose the estimate and the vote for the next."""
    model, estimator, now = tables.model, tables.estimator, memory.now[0]
    if missing:
        _fill_in(model, scratch, missing)
    _advance_all(model, memory.x, scratch)
    now.choice, now.disagreement = _choose(estimator, memory.x, missing)
    if now.disagreement <= estimator.disagreement_bound:
        now.agreed += 1
    elif now.agreed < estimator.settling or not _rescue(tables, memory, scratch, missing):
        now.agreed = 0
    voter = now.choice
    if estimator.voters.first != estimator.family.first:
        voter, _ = _smallest_disagreement(estimator, estimator.voters, memory.x, 0)
    now.vote = voter - estimator.voters.first


@inlined
def squared_distance(weight: Floats, x: Floats, a: int, other: Floats, b: int) -> float:
    """|x[:, a] − other[:, b]|² in scaled units; infinite where it would be NaN."""
    total = 0.0
    for j in range(len(weight)):
        difference = (x[j, a] - other[j, b]) * weight[j]
        total += difference * difference
    return total if total < math.inf else math.inf


@inlined
def _fill_in(model: Model, scratch: Scratch, missing: int) -> None:
    """A missing reading becomes what the estimate implies, which is no worse than a small lie."""
    for i in range(len(model.C)):
        if missing >> i & 1:
            scratch.y[i] = 0.0
            for j in range(len(scratch.estimate)):
                scratch.y[i] += model.C[i, j] * scratch.estimate[j]


@inlined
def _advance_all(model: Model, x: Floats, scratch: Scratch) -> None:
    for lane in range(0, x.shape[1], WIDTH):
        if not scratch.shared[lane // WIDTH]:
            find_residuals(model, x, lane, scratch)
            advance(model, x, lane, scratch)
        scratch.shared[lane // WIDTH] = False


@inlined
def _choose(estimator: Estimator, x: Floats, missing: int) -> tuple[int, float]:
    """Prefer the subsets without a missing sensor, as long as one of them agrees with itself."""
    lane, disagreement = _smallest_disagreement(estimator, estimator.family, x, missing)
    if missing and disagreement > estimator.disagreement_bound:
        return _smallest_disagreement(estimator, estimator.family, x, 0)
    return lane, disagreement


@inlined
def _smallest_disagreement(
    estimator: Estimator, family: Family, x: Floats, without: int
) -> tuple[int, float]:
    """argmin of π over the J that leave out `without`; the first of equals."""
    best, least = family.first, math.inf
    subsets, inside = family.inside.shape
    for J in range(subsets):
        lane = family.first + J
        if without & ~estimator.left_out[lane]:
            continue
        largest = 0.0
        for S in range(inside):
            distance = squared_distance(estimator.weight, x, lane, x, family.inside[J, S])
            largest = max(largest, distance)
            if S & 3 == 3 and largest >= least:  # it has lost; asking every time costs more
                break
        best, least = (lane, largest) if largest < least else (best, least)
    return best, math.sqrt(least)


@compiled
def _rescue(tables: Tables, memory: Memory, scratch: Scratch, missing: int) -> bool:
    """Take the sample in again, with every observer starting from the last estimate.

    While the same q sensors lie, some π is always inside its bound. If none is, the attacker may
    have moved on to other sensors before the observers that read the old ones have recovered.
    """
    retried, now = scratch.retried, memory.now[0]
    n, lanes = retried.shape
    for j in range(n):
        for lane in range(lanes):
            retried[j, lane] = scratch.estimate[j]
    _advance_all(tables.model, retried, scratch)
    choice, disagreement = _choose(tables.estimator, retried, missing)
    if disagreement > tables.estimator.disagreement_bound:
        return False
    for j in range(n):
        for lane in range(lanes):
            memory.x[j, lane] = retried[j, lane]
    now.choice, now.disagreement = choice, disagreement
    return True
