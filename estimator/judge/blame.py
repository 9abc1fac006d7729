"""Whose error it is: the few sensors whose offsets best explain the errors of all groups near it.

Each group of each tag is one equation. If the sensors are off by δ, then in each band its error is

    e = δ[tag] − Σ weight[member] · δ[member],    to within its spread

The group with no members says that a tag is where it usually is. For a set of liars, least squares
leaves a misfit Q = Σ (e / spread)², and among n suspects the set costs

    (ν + n) / 2 · log(ν + Q) + the price of each liar

That is Student's law, since the errors of a real plant are all large or all small together. A
sensor's margin is the cost of the best set without it, less that of the best set with it. This is
the paper's search for the few liars, on fitted relations and by greedy selection.
"""

import math

from estimator.arrays import Struct, Structs
from estimator.judge.equations import write_equations
from estimator.kernel.compiler import plain
from estimator.witnesses.relations import BANDS, FAST, LEVEL, NOBODY, SLOW

_HONEST = 3  # suspects that must be left, to check each other. One liar is always allowed for.
_NO_EFFECT = 1e-4  # keeps a suspect that no equation can tell from the others out of 0 / 0


@plain
def margin_of(court: Struct, now: Struct, tags: Structs, i: int, band: int, enough: float) -> tuple:
    """A log likelihood ratio for an error in this band; the witness that is likeliest to be the
    culprit instead; and the misfit that the best set with the sensor leaves, over what it may.

    Accomplices look innocent one at a time. So a margin is only above `enough` once every pair of
    witnesses has been tried too.
    """
    # The level always has a say, since a witness that lies slowly shows nowhere else.
    for b in range(BANDS):
        court.weight[b] = b == LEVEL
    court.weight[band] += court.band_weight / 2
    court.weight[FAST if band == SLOW else band] += court.band_weight / 2
    witnesses, equations = write_equations(court, now, tags, i)
    n, with_it = court.summoned, _cheapest(court, 0, NOBODY)
    allowed = max(court.ordinary * equations, court.left_over * court.sums[band, n, n])
    unexplained = court.say[band, n] / allowed
    without, rival = _cheapest(court, NOBODY, NOBODY), NOBODY
    for second in range(witnesses):  # 0 for the greedy choice
        for first in range(second + 1, witnesses):
            cost = _cheapest(court, first, second or NOBODY)
            if cost < without:
                without, rival = cost, court.suspects[first]
        if without - with_it <= enough:
            break
    return without - with_it, rival, unexplained


@plain
def _cheapest(court: Struct, first: int, second: int) -> float:
    """The cost of the best set that starts with these suspects. No other set has suspect 0."""
    n = court.summoned
    for band in range(BANDS):
        for a in range(n + 1):
            court.pull[band, a], court.say[band, a] = court.sums[band, n, a], court.sums[band, a, a]
    best, chosen, cost = math.inf, first, _cost(court, first)
    if first == NOBODY:
        return cost
    for count in range(max(min(court.liars, n - _HONEST), 1)):
        best = min(best, cost + (count + 1) * court.liar_price)
        _eliminate(court, chosen, count)
        cost = math.inf
        for other in range(1, n):
            is_barred = count == 0 and NOBODY != second != other
            with_other = math.inf if is_barred else _cost(court, other)
            if with_other < cost:
                chosen, cost = other, with_other
    return best


@plain
def _cost(court: Struct, suspect: int) -> float:
    """Of the liars so far and this one, but for their price."""
    n, cost = court.summoned, 0.0
    for band in range(BANDS):
        if court.weight[band]:
            misfit = court.say[band, n]
            if suspect != NOBODY:
                misfit -= court.pull[band, suspect] ** 2 / (court.say[band, suspect] + _NO_EFFECT)
            cost += court.weight[band] * math.log(court.freedom + max(misfit, 0.0))
    return (court.freedom + n) / 2 * cost


@plain
def _eliminate(court: Struct, suspect: int, step: int) -> None:
    """One step of Cholesky's factorisation: what is left once this suspect's offset is free."""
    for band in range(BANDS):
        pivot = math.sqrt(max(court.say[band, suspect], 0.0) + _NO_EFFECT)
        explained = court.pull[band, suspect] / pivot
        for a in range(court.summoned + 1):
            shared = court.sums[band, suspect, a]
            for before in range(step):
                shared -= court.factor[band, before, suspect] * court.factor[band, before, a]
            court.factor[band, step, a] = shared / pivot
            court.pull[band, a] -= explained * shared / pivot
            court.say[band, a] -= (shared / pivot) ** 2
