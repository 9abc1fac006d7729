"""Closing a window: its verdict, and a clean slate for the next."""

import math

from estimator.arrays import Struct
from estimator.detectors.consistency.decision import NOBODY, against, decide, is_refuted
from estimator.detectors.consistency.evidence import (
    against_sensor,
    has_thresholds,
    is_followed,
    weigh_hypotheses,
)
from estimator.detectors.consistency.means import clear_means, expected, is_flat, reported, scatter
from estimator.detectors.consistency.state import JudgesState, Scratch
from estimator.detectors.consistency.tables import Tables
from estimator.detectors.interface import Assessment
from estimator.incidents.hysteresis import Standing
from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.observers import reads_any
from estimator.samples import Basis, Kind, Status
from estimator.windows import Windows


@compiled
def close_window(
    tables: Tables,
    state: JudgesState,
    scratch: Scratch,
    standing: Standing,
    windows: Windows,
    w: int,
    out: Assessment,
) -> int:
    """Write the verdict on window w. Return the judge to trust after it, or NOBODY."""
    lacking = _note_missing(tables, scratch, windows, w)
    weigh_hypotheses(tables, state, scratch, lacking)
    trusted, all_honest = NOBODY, scratch.hypotheses[0]
    if windows.readiness[w] != Status.CLEAR:
        out.status[w] = windows.readiness[w]
    elif not _can_be_judged(scratch, standing):
        waits = not lacking or state.now[0].acquiring or _will_settle(tables, scratch)
        out.status[w] = Status.WARMUP.value if waits else Status.NO_DATA.value
    elif lacking and _is_unchecked(tables, all_honest):
        out.status[w] = Status.NO_DATA.value
        trusted = all_honest.witness if all_honest.usable else NOBODY
    else:
        if tables.decides:
            trusted = decide(tables, scratch, standing, out.isolated[w], out.candidates[w])
        else:
            standing.now[0].status = Status.ISOLATED.value
        _write_verdict(tables, state, scratch, standing, trusted, w, out)
    for i in range(len(scratch.missing)):
        out.reported[w, i] = reported(state, i)
    _clear(state)
    clear_means(state)
    return trusted


@inlined
def _note_missing(tables: Tables, scratch: Scratch, windows: Windows, w: int) -> bool:
    p, lacking = len(scratch.missing), False
    for i in range(p):
        scratch.missing[i] = windows.missing[w, windows.missing.shape[1] - p + i]
        lacking |= scratch.missing[i]
    for judge in range(len(scratch.deprived)):
        deprived = lacking and reads_any(tables.judges.reads, judge, scratch.missing)
        scratch.deprived[judge] = deprived
        scratch.unbroken[judge] = windows.rows[w] == tables.window and not deprived
    return lacking


@inlined
def _can_be_judged(scratch: Scratch, standing: Standing) -> bool:
    if scratch.hypotheses[0].usable or is_refuted(scratch.hypotheses[0]):
        return True
    if standing.now[0].status != Status.CLEAR:
        for hypothesis in scratch.hypotheses:
            if hypothesis.usable:
                return True
    return False


@inlined
def _will_settle(tables: Tables, scratch: Scratch) -> bool:
    """Whether some judge reads exactly the sensors that are there."""
    for judge in range(len(tables.judges.reads)):
        exactly = True
        for i in range(len(scratch.missing)):
            exactly &= tables.judges.reads[judge, i] != scratch.missing[i]
        if exactly:
            return True
    return False


@inlined
def _is_unchecked(tables: Tables, all_honest: Struct) -> bool:
    """Whether nothing was found only because the bank's calibrated test could not run.

    Certified bounds can be many times wider, so that is no ground for saying `clear`.
    """
    promised = tables.corrected and tables.decides and has_thresholds(tables, 0)
    return promised and not all_honest.covered and not is_refuted(all_honest)


@inlined
def _write_verdict(
    tables: Tables,
    state: JudgesState,
    scratch: Scratch,
    standing: Standing,
    trusted: int,
    w: int,
    out: Assessment,
) -> None:
    all_honest, status = scratch.hypotheses[0], standing.now[0].status
    calibrated = (all_honest.covered or all_honest.calibrated > 1) and all_honest.certified <= 1
    out.status[w] = status
    out.basis[w] = Basis.CALIBRATED.value if calibrated else Basis.CERTIFIED.value
    usual = _least_refuted(tables, scratch, NOBODY) if trusted == NOBODY else trusted
    for i in range(len(standing.isolated)):
        out.isolated[w, i], out.candidates[w, i] = standing.isolated[i], standing.candidates[i]
        apart = status == Status.UNEXPLAINED and is_followed(tables, i)
        judge = _least_refuted(tables, scratch, i) if apart else usual
        out.evidence[w, i] = against_sensor(tables, state, scratch, judge, i)
        # A judge that reads a liar goes some way along with it.
        judge = (
            _least_refuted(tables, scratch, i)
            if trusted == NOBODY and status != Status.CLEAR
            else judge
        )
        out.expected[w, i] = expected(tables.equations, state, judge, i)
        if is_flat(state, i, tables.rule.running_samples):
            out.kind[w, i] = Kind.STUCK.value
        out.scatter[w, i] = scatter(state, judge, i, reported(state, i) - out.expected[w, i])


@compiled
def _least_refuted(tables: Tables, scratch: Scratch, without: int) -> int:
    """The best usable judge that leaves out this sensor, if any; failing that, the one on all."""
    judge, least = scratch.hypotheses[0].witness, math.inf
    for h in range(len(scratch.hypotheses)):
        hypothesis = scratch.hypotheses[h]
        fits = hypothesis.usable and (without == NOBODY or not tables.judges.reads[h, without])
        if fits and against(hypothesis) < least:
            judge, least = hypothesis.witness, against(hypothesis)
    return judge


@inlined
def _clear(state: JudgesState) -> None:
    for lane in range(len(state.slack)):
        state.settled[lane] = state.counted[lane] = 0.0
    for i in range(len(state.peak)):
        for lane in range(len(state.slack)):
            state.peak[i, lane] = state.excess[i, lane] = state.skipped[i, lane] = 0.0
            state.z_sum[i, lane] = state.z_squares[i, lane] = 0.0
