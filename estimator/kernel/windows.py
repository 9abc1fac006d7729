"""Closing a window: its verdict, its vote, and a clean slate for the next."""

import math

from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.evidence import against_sensor, is_followed, weigh_hypotheses
from estimator.kernel.memory import Memory, Output, Record, Scratch
from estimator.kernel.recovery import recover_estimator, recover_judges
from estimator.kernel.tables import Tables
from estimator.kernel.verdict import NOBODY, against, decide, is_refuted
from estimator.samples import Basis, Status


@inlined
def is_brief(tables: Tables, samples: int) -> bool:
    """Whether a window that lacks this many samples can still be judged."""
    return 10 * samples <= tables.window


@compiled
def close_window(
    tables: Tables, memory: Memory, scratch: Scratch, output: Output, entry: int, end: int
) -> None:
    """Write the verdict on everything from the open window's start to `end`."""
    now, verdict, evidence = memory.now[0], output.verdicts[entry], output.evidence[entry]
    verdict.start, verdict.end = now.window_start, end
    verdict.missing_sensors, verdict.missing_inputs = now.missing_sensors, now.missing_inputs
    verdict.basis = Basis.VOTE if tables.by_vote else Basis.CERTIFIED
    verdict.isolated = verdict.candidates = verdict.changed = verdict.incident = 0
    verdict.previous = now.isolated
    _count_votes(tables, memory, verdict)
    weigh_hypotheses(tables, memory, scratch)

    trusted = NOBODY
    verdict.status = _readiness(tables, memory, scratch)
    if verdict.status < Status.CLEAR:
        for i in range(len(evidence)):
            evidence[i] = math.nan
    else:
        if tables.by_vote:
            verdict.status = Status.ISOLATED
            verdict.isolated = verdict.candidates = verdict.voted
        else:
            trusted = decide(tables, memory, scratch, verdict)
        judge = _least_refuted(tables, scratch, 0) if trusted == NOBODY else trusted
        for i in range(len(evidence)):
            evidence[i] = against_sensor(tables, memory, judge, i)
            if verdict.status == Status.UNEXPLAINED and is_followed(tables, i):
                apart = _least_refuted(tables, scratch, 1 << i)
                evidence[i] = against_sensor(tables, memory, apart, i)
        _let_stand(now, verdict)

    recover_judges(tables, memory, scratch, trusted)
    recover_estimator(tables, memory)
    _clear(memory, end)


@inlined
def _count_votes(tables: Tables, memory: Memory, verdict: Record) -> None:
    winner, total = 0, 0
    for J in range(len(memory.votes)):
        total += memory.votes[J]
        if memory.votes[J] > memory.votes[winner]:
            winner = J
    verdict.voted = (
        tables.estimator.left_out[tables.estimator.voters.first + winner] if total else 0
    )
    verdict.vote_share = memory.votes[winner] / total if total else math.nan


@inlined
def _readiness(tables: Tables, memory: Memory, scratch: Scratch) -> int:
    """NO_DATA, WARMUP, or CLEAR for a window that can be judged."""
    now, all_honest = memory.now[0], scratch.hypotheses[0]
    if not is_brief(tables, tables.window - now.rows):
        return Status.NO_DATA.value
    if now.cold:
        now.cold = 0
        return Status.WARMUP.value
    if all_honest.usable or is_refuted(all_honest):
        return Status.CLEAR.value
    if now.status != Status.CLEAR:
        for hypothesis in scratch.hypotheses:
            if hypothesis.usable:
                return Status.CLEAR.value
    deprived = now.missing_sensors and not now.listening and not _is_warming(tables, memory)
    return Status.NO_DATA.value if deprived else Status.WARMUP.value


@inlined
def _is_warming(tables: Tables, memory: Memory) -> bool:
    """Whether some judge reads exactly the sensors that are there, so will settle in time."""
    for judge in range(tables.judges.judge_count):
        if tables.estimator.left_out[judge] == memory.now[0].missing_sensors:
            return True
    return False


@inlined
def _least_refuted(tables: Tables, scratch: Scratch, without: int) -> int:
    """The best usable judge that leaves out these sensors; failing that, the one on all."""
    judge, least = scratch.hypotheses[0].witness, math.inf
    for h in range(tables.judges.hypotheses):
        hypothesis = scratch.hypotheses[h]
        fits = hypothesis.usable and not without & ~tables.estimator.left_out[h]
        if fits and against(hypothesis) < least:
            judge, least = hypothesis.witness, against(hypothesis)
    return judge


@inlined
def _let_stand(now: Record, verdict: Record) -> None:
    verdict.changed = verdict.status != now.status or verdict.isolated != now.isolated
    if verdict.status != Status.CLEAR:
        now.incidents += now.status == Status.CLEAR
        verdict.incident = now.incidents
    now.status, now.isolated = verdict.status, verdict.isolated


@inlined
def _clear(memory: Memory, start: int) -> None:
    now = memory.now[0]
    now.window_start = start
    now.rows = now.missing_sensors = now.missing_inputs = 0
    for J in range(len(memory.votes)):
        memory.votes[J] = 0
    for lane in range(len(memory.slack)):
        memory.settled[lane] = memory.counted[lane] = 0.0
    for i in range(len(memory.peak)):
        for lane in range(len(memory.slack)):
            memory.peak[i, lane] = memory.excess[i, lane] = 0.0
            memory.z_sum[i, lane] = memory.z_squares[i, lane] = 0.0
