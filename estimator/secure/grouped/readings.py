"""What each observer is given to read.

Each sensor has a running misfit against the leader, and another against observer 0:

    misfit ← misfit + ((expected − y)² / variance − misfit) / memory.

An honest one stays below 1. The leader cannot be led along by liars, so every sensor that misfits
it is distrusted. Observer 0 sees smaller lies, but could be led, so it may only name its q worst.
"""

from estimator.arrays import Flags, Floats
from estimator.kernel.compiler import inlined
from estimator.kernel.observers import Sample
from estimator.secure.grouped.tables import GroupsRule


@inlined
def follow_misfit(
    rule: GroupsRule, misfit: Floats, expected: Floats, spread: Floats, y: Floats, missing: Flags
) -> None:
    rate = 1 / max(rule.memory, 1)
    for i in range(len(y)):
        surprise = misfit[i] if missing[i] else ((expected[i] - y[i]) / spread[i]) ** 2
        misfit[i] = min(misfit[i] + (surprise - misfit[i]) * rate, rule.most_misfit)


@inlined
def choose_distrusted(led_misfit: Floats, own_misfit: Floats, q: int, distrusted: Flags) -> None:
    count = 0
    for i in range(len(distrusted)):
        distrusted[i] = own_misfit[i] > 1
        count += distrusted[i]
    if count > q:
        for i in range(len(distrusted)):
            worse = 0
            for other in range(len(distrusted) if distrusted[i] else 0):
                tied = own_misfit[other] == own_misfit[i]
                worse += (own_misfit[other] > own_misfit[i]) | (tied & (other < i))
            distrusted[i] &= worse < q
    for i in range(len(distrusted)):
        distrusted[i] |= led_misfit[i] > 1


@inlined
def screen(
    sample: Sample, distrusted: Flags, own: Floats, led: Floats, spread: Floats, trusted: Floats
) -> None:
    """In place of a missing or distrusted sensor, observer 0 reads what it expects itself.

    That is kept within a spread of what the leader expects, so that it cannot drift away.
    """
    for i in range(len(trusted)):
        instead = min(max(own[i], led[i] - spread[i]), led[i] + spread[i])
        trusted[i] = instead if sample.missing[i] | distrusted[i] else sample.y[i]


@inlined
def fill_in(C: Floats, x: Floats, choice: int, sample: Sample) -> None:
    """The groups read what the estimate implies in place of a missing sensor."""
    for i in range(len(sample.y)):
        if sample.missing[i]:
            sample.y[i] = 0.0
            for j in range(len(x)):
                sample.y[i] += C[i, j] * x[j, choice]
