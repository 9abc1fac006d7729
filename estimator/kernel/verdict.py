"""The default verdict: the smallest set of sensors that explains the window.

Raising an alarm takes evidence above 1. Settling for a smaller explanation than the standing one
takes more than its absence: that explanation must be quiet, and after a marginal alarm it must be
so for several windows.
"""

import math

from estimator.detectors.consistency.thresholds import MEMORY
from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.memory import Memory, Record, Scratch
from estimator.kernel.tables import Tables
from estimator.samples import Basis, Status

NOBODY = -1

_CLEARLY_BETTER = 0.25  # in calibrated evidence, whose alarm level is 1
_MARGINAL = 1.5
_STRONG = 4.0  # stronger evidence is remembered no longer
_FADING = 0.75  # per window
_MARGINAL_PATIENCE = 3  # windows
_LEAST_LULL = 3  # samples before an alarm ends; MEMORY before it narrows to an accusation


@compiled
def decide(tables: Tables, memory: Memory, scratch: Scratch, verdict: Record) -> int:
    """Fill in the verdict. Return the judge that can be trusted after this window, or NOBODY."""
    now, hypotheses = memory.now[0], scratch.hypotheses
    verdict.basis = _basis(hypotheses[0])
    verdict.status, verdict.isolated, verdict.candidates = now.status, now.isolated, now.candidates
    size, trusted = now.size, NOBODY

    best = _best_explanation(tables, scratch)
    if best != NOBODY:
        status, isolated, candidates, best = _compare_rivals(tables, memory, scratch, best)
        if status != Status.AMBIGUOUS and hypotheses[best].usable:
            trusted = hypotheses[best].witness
        shrinks = tables.judges.sizes[best] < now.size
        now.patience = now.patience + 1 if shrinks and hypotheses[best].quiet else 0
        waited = now.patience * tables.window >= (MEMORY if best else _LEAST_LULL)
        if not shrinks or (waited and now.patience >= _patience_needed(now, scratch, best)):
            verdict.status, verdict.isolated, verdict.candidates = status, isolated, candidates
            size = tables.judges.sizes[best]
    else:
        now.patience = 0
        verdict.status, verdict.isolated, verdict.candidates = Status.UNEXPLAINED, 0, 0
        size = tables.judges.sizes[-1] + 1

    remembered = now.strength * _FADING if size == now.size else 0.0
    now.strength = max(remembered, min(_least_evidence(tables, scratch, size), _STRONG))
    now.size, now.candidates = size, verdict.candidates
    return trusted


@inlined
def is_refuted(hypothesis: Record) -> bool:
    return against(hypothesis) > 1


@inlined
def against(hypothesis: Record) -> float:
    return max(hypothesis.certified, hypothesis.calibrated)


@inlined
def _basis(all_honest: Record) -> int:
    calibrated = all_honest.covered or all_honest.calibrated > 1
    return Basis.CALIBRATED if calibrated and all_honest.certified <= 1 else Basis.CERTIFIED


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
    tables: Tables, memory: Memory, scratch: Scratch, best: int
) -> tuple[int, int, int, int]:
    """Status, isolated set, candidates and hypothesis, once equally good rivals have been heard."""
    sizes, left_out, now = tables.judges.sizes, tables.estimator.left_out, memory.now[0]
    if best == 0:
        return Status.CLEAR.value, 0, 0, 0
    tied_up_to = scratch.hypotheses[best].calibrated + _CLEARLY_BETTER
    in_all = in_any = left_out[best]
    for h in range(len(sizes)):
        rival = scratch.hypotheses[h]
        if sizes[h] != sizes[best] or is_refuted(rival):
            continue
        if now.status == Status.ISOLATED and left_out[h] == now.isolated:
            return Status.ISOLATED.value, left_out[h], left_out[h], h  # it stands until refuted
        if not rival.covered or rival.calibrated <= tied_up_to:
            in_all, in_any = in_all & left_out[h], in_any | left_out[h]
    alone = in_all == in_any and scratch.hypotheses[best].usable
    if alone:
        return Status.ISOLATED.value, in_all, in_any, best
    return Status.AMBIGUOUS.value, in_all if in_all != in_any else 0, in_any, best


@inlined
def _patience_needed(now: Record, scratch: Scratch, best: int) -> int:
    if now.strength < _MARGINAL:
        return _MARGINAL_PATIENCE
    # Judges recover from an unexplained window one by one, and the first must not accuse anyone
    # just because the others are late. Proof against a sensor that it leaves out needs no wait.
    proven = scratch.violated[scratch.hypotheses[best].witness] != 0
    return 2 if now.status == Status.UNEXPLAINED and best != 0 and not proven else 1


@inlined
def _least_evidence(tables: Tables, scratch: Scratch, below_size: int) -> float:
    least = math.inf
    for h in range(tables.judges.hypotheses):
        if tables.judges.sizes[h] < below_size:
            least = min(least, against(scratch.hypotheses[h]))
    return least
