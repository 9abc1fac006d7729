"""The smallest set of sensors that explains the window."""

import math

from estimator.arrays import Flags, Struct
from estimator.detectors.consistency.state import Scratch
from estimator.detectors.consistency.tables import Tables
from estimator.incidents.hysteresis import Standing, gives_way, remember
from estimator.kernel.compiler import compiled, inlined
from estimator.samples import Status

NOBODY = -1


@compiled
def decide(
    tables: Tables, scratch: Scratch, standing: Standing, isolated: Flags, candidates: Flags
) -> int:
    """Update the standing verdict. Return the judge to trust after this window, or NOBODY.

    `isolated` and `candidates` start empty, and are room for this window's own explanation.
    """
    now, sizes, trusted = standing.now[0], tables.judges.sizes, NOBODY
    status, size, quiet, proven = Status.UNEXPLAINED.value, sizes[-1] + 1, False, False
    best = _best_explanation(tables, scratch)
    if best != NOBODY:
        status, best = _compare_rivals(tables, scratch, standing, best, isolated, candidates)
        hypothesis = scratch.hypotheses[best]
        size, quiet, proven = sizes[best], hypothesis.quiet, scratch.violated[hypothesis.witness]
        if status != Status.AMBIGUOUS and hypothesis.usable:
            trusted = hypothesis.witness

    if gives_way(tables.hysteresis, standing, tables.window, size, quiet, proven):
        now.status = status
        for i in range(len(isolated)):
            standing.isolated[i], standing.candidates[i] = isolated[i], candidates[i]
    else:
        size = now.size
    remember(tables.hysteresis, standing, size, _least_evidence(tables, scratch, size))
    return trusted


@inlined
def is_refuted(hypothesis: Struct) -> bool:
    return against(hypothesis) > 1


@inlined
def against(hypothesis: Struct) -> float:
    return max(hypothesis.certified, hypothesis.calibrated)


@inlined
def _best_explanation(tables: Tables, scratch: Scratch) -> int:
    """Of the smallest unrefuted hypotheses, the one that the calibrated test likes best."""
    sizes, best, least = tables.judges.sizes, NOBODY, math.inf
    for h in range(len(sizes)):
        if best != NOBODY and sizes[h] > sizes[best]:
            break
        hypothesis = scratch.hypotheses[h]
        if not is_refuted(hypothesis):
            evidence = hypothesis.calibrated if hypothesis.covered else math.inf
            if best == NOBODY or evidence < least:
                best, least = h, evidence
    return best


@inlined
def _compare_rivals(
    tables: Tables, scratch: Scratch, standing: Standing, best: int, in_all: Flags, in_any: Flags
) -> tuple[int, int]:
    """The status and its hypothesis, once the others of the same size have been heard.

    `in_all` gets the sensors that all equally good ones accuse, and `in_any` those that some do.
    """
    if best == 0:
        return Status.CLEAR.value, 0
    sizes, reads, p = tables.judges.sizes, tables.judges.reads, len(in_all)
    incumbent = _incumbent(tables, scratch, standing, sizes[best])
    for i in range(p):
        in_all[i] = in_any[i] = not reads[best if incumbent == NOBODY else incumbent, i]
    if incumbent != NOBODY:
        return Status.ISOLATED.value, incumbent

    tied_up_to, alone = scratch.hypotheses[best].calibrated + tables.rule.clearly_better, True
    for h in range(len(sizes)):
        rival = scratch.hypotheses[h]
        if h == best or sizes[h] != sizes[best] or is_refuted(rival):
            continue
        if not rival.covered or rival.calibrated <= tied_up_to:
            alone = False
            for i in range(p):
                in_all[i] &= not reads[h, i]
                in_any[i] |= not reads[h, i]
    if alone and scratch.hypotheses[best].usable:
        return Status.ISOLATED.value, best
    for i in range(p):
        in_all[i] &= not alone  # an explanation that could not be tested accuses nobody
    return Status.AMBIGUOUS.value, best


@inlined
def _incumbent(tables: Tables, scratch: Scratch, standing: Standing, size: int) -> int:
    """The hypothesis of a standing accusation of this size, which holds until it is refuted."""
    if standing.now[0].status != Status.ISOLATED:
        return NOBODY
    for h in range(len(scratch.hypotheses)):
        same = tables.judges.sizes[h] == size and not is_refuted(scratch.hypotheses[h])
        for i in range(len(standing.isolated) if same else 0):
            same &= standing.isolated[i] != tables.judges.reads[h, i]
        if same:
            return h
    return NOBODY


@inlined
def _least_evidence(tables: Tables, scratch: Scratch, below_size: int) -> float:
    least = math.inf
    for h in range(len(scratch.hypotheses)):
        if tables.judges.sizes[h] < below_size:
            least = min(least, against(scratch.hypotheses[h]))
    return least
