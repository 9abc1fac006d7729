"""What each observer is given to read."""

from estimator.arrays import Flags, Floats
from estimator.kernel.compiler import compiled
from estimator.kernel.observers import Sample
from estimator.secure.grouped.tables import GroupsRule


@compiled
def screen(
    rule: GroupsRule,
    misfit: Floats,
    misfit_weight: Floats,
    y: Floats,
    missing: Flags,
    led: Floats,
    trusted: Floats,
) -> None:
    """misfit ← misfit + ((led − y)² / variance − misfit) / memory

    Observer 0 reads what the leader expects in place of a sensor that is missing, or whose misfit
    is above 1. The leader is the judge of that, since observer 0 could be led along by a liar.
    """
    rate = 1 / max(rule.memory, 1)
    for i in range(len(y)):
        if not missing[i]:
            surprise = (led[i] - y[i]) ** 2 * misfit_weight[i]
            misfit[i] = min(misfit[i] + (surprise - misfit[i]) * rate, rule.most_misfit)
        trusted[i] = led[i] if missing[i] or misfit[i] > 1 else y[i]


@compiled
def fill_in(C: Floats, x: Floats, choice: int, sample: Sample) -> None:
    """The groups read what the estimate implies in place of a missing sensor."""
    for i in range(len(sample.y)):
        if sample.missing[i]:
            sample.y[i] = 0.0
            for j in range(len(x)):
                sample.y[i] += C[i, j] * x[j, choice]
