"""What a window's tests say about each hypothesis: "these sensors lie, and all others are honest".

Hypothesis h accuses the sensors that judge h leaves out. Evidence above 1 refutes.
"""

import math

from estimator.detectors.consistency.state import JudgesState, Scratch
from estimator.detectors.consistency.tables import Tables
from estimator.kernel.compiler import compiled, inlined


@compiled
def weigh_hypotheses(tables: Tables, state: JudgesState, scratch: Scratch, lacking: bool) -> None:
    """`lacking` says that some sensor was missing."""
    if tables.window < tables.rule.running_samples:
        _follow_drift(tables, state, scratch)
    for h in range(len(scratch.hypotheses)):
        hypothesis = scratch.hypotheses[h]
        judge = hypothesis.witness = _witness(tables, state, scratch, h) if lacking else h
        tests = _tests_run(tables, state, judge)
        hypothesis.usable, hypothesis.covered = tests >= 1, tests == 2
        hypothesis.certified = 0.0
        hypothesis.calibrated = _calibrated(tables, state, scratch, h, judge)
        could_be_covered = has_thresholds(tables, judge) and not scratch.deprived[judge]
        hypothesis.quiet = (
            hypothesis.usable
            and (hypothesis.covered or not could_be_covered)
            and hypothesis.calibrated < tables.hysteresis.release
            and _is_inside_bounds(tables, state, judge)
        )
    _refute_by_certificate(tables, state, scratch)


@inlined
def against_sensor(
    tables: Tables, state: JudgesState, scratch: Scratch, judge: int, i: int
) -> float:
    """How far a sensor is from what this judge expects of it, whether it reads it or not."""
    certified = state.excess[i, judge] / tables.judges.residual[i, judge]
    if not _is_calibrated(tables, state, judge):
        return certified
    counted, unbroken = state.counted[judge], scratch.unbroken[judge]
    calibrated = _calibrated_sensor(tables, state, judge, i, counted, unbroken)
    return max(certified if certified > 1 else 0.0, calibrated)


@inlined
def is_followed(tables: Tables, i: int) -> bool:
    """Whether a judge that reads this sensor goes along with its lie, and blames its neighbours."""
    visibility = tables.levels.visibility
    return len(visibility) > 0 and visibility[i] < tables.rule.followed


@inlined
def has_thresholds(tables: Tables, judge: int) -> bool:
    return judge < len(tables.levels.mean_centre)


@inlined
def _follow_drift(tables: Tables, state: JudgesState, scratch: Scratch) -> None:
    """drift ← ((M − N) · drift + Σ (z − centre) / width) / M, for windows of N < M samples.

    Samples that did not count are taken as ordinary, so old evidence fades without them.
    """
    levels, M, most = tables.levels, tables.rule.running_samples, tables.rule.most_drift
    for judge in range(len(levels.mean_centre)):
        for i in range(len(state.drift)):
            counted = 0.0 if scratch.missing[i] else state.counted[judge]
            usual = levels.mean_centre[judge, i] * counted
            offset = state.z_sum[i, judge] - usual if counted else 0.0
            kept = state.drift[i, judge] * (M - tables.window)
            drift = (kept + offset / levels.drift_width[judge, i]) / M
            state.drift[i, judge] = min(max(drift, -most), most)


@inlined
def _refute_by_certificate(tables: Tables, state: JudgesState, scratch: Scratch) -> None:
    """A residual beyond its bound proves a lie, by that sensor or by one that the judge reads.

    It refutes every hypothesis that accuses none of them, with the evidence excess / bound.
    """
    judges = tables.judges
    for judge in range(len(judges.reads)):
        scratch.violated[judge] = False
        for i in range(len(scratch.missing)):
            if state.excess[i, judge] <= judges.residual[i, judge]:
                continue
            scratch.violated[judge] = True
            evidence = state.excess[i, judge] / judges.residual[i, judge]
            for h in range(len(scratch.hypotheses)):
                if judges.covers[judge, h] and judges.reads[h, i]:
                    hypothesis = scratch.hypotheses[h]
                    hypothesis.certified = max(hypothesis.certified, evidence)


@inlined
def _witness(tables: Tables, state: JudgesState, scratch: Scratch, h: int) -> int:
    """The hypothesis's own judge, or a better placed one that also leaves out missing sensors."""
    reads, witness = tables.judges.reads, h
    for judge in range(h + 1, len(reads)):
        if not tables.judges.covers[judge, h]:
            continue
        ignores_a_sensor = False
        for i in range(len(scratch.missing)):
            ignores_a_sensor |= reads[h, i] and not reads[judge, i] and not scratch.missing[i]
        better = _tests_run(tables, state, judge) > _tests_run(tables, state, witness)
        if better and not ignores_a_sensor:
            witness = judge
    return witness


@inlined
def _tests_run(tables: Tables, state: JudgesState, judge: int) -> int:
    """How many of the two tests had at least half of the window's samples."""
    if 2 * state.settled[judge] < tables.window:
        return 0
    calibrated = _is_calibrated(tables, state, judge)
    return 2 if calibrated and 2 * state.counted[judge] >= tables.window else 1


@inlined
def _is_calibrated(tables: Tables, state: JudgesState, judge: int) -> bool:
    return has_thresholds(tables, judge) and state.counted[judge] > 0


@inlined
def _is_inside_bounds(tables: Tables, state: JudgesState, judge: int) -> bool:
    """Whether the judge passes the certified test without the help of its slack."""
    judges = tables.judges
    for i in range(len(state.peak)):
        if judges.reads[judge, i] and state.peak[i, judge] > judges.residual[i, judge]:
            return False
    return True


@inlined
def _calibrated(tables: Tables, state: JudgesState, scratch: Scratch, h: int, judge: int) -> float:
    """The largest evidence against any sensor that h calls honest, or against all together."""
    if not _is_calibrated(tables, state, judge):
        return 0.0
    reads, evidence = tables.judges.reads, 0.0
    for i in range(len(state.z_sum)):
        counted, unbroken = state.counted[judge], scratch.unbroken[judge]
        if not reads[judge, i]:
            # The judge left it out because it was missing at times. It is tested when it was not.
            counted, unbroken = counted - state.skipped[i, judge], False
            if not (tables.corrected and reads[h, i] and counted):
                continue
        evidence = max(evidence, _calibrated_sensor(tables, state, judge, i, counted, unbroken))
    # The joint test relies on errors cancelling along an unbroken window.
    return max(evidence, _joint(tables, state, judge)) if scratch.unbroken[judge] else evidence


@inlined
def _calibrated_sensor(
    tables: Tables, state: JudgesState, judge: int, i: int, counted: float, unbroken: bool
) -> float:
    """max(|mean z − centre| / width, (rms z − centre) / width, |drift|)

    Samples that did not count are taken as ordinary, which can only lower the evidence.
    """
    levels, window = tables.levels, tables.window
    usual_rms, width = levels.rms_centre[judge, i], levels.mean_width[judge, i]
    if not unbroken:
        added = tables.rule.skip_width * min(counted, window - counted) * (usual_rms / window) ** 2
        width = math.sqrt(width * width + added)
    offset = abs(state.z_sum[i, judge] - levels.mean_centre[judge, i] * counted) / window
    rms = math.sqrt(state.z_squares[i, judge] / window)
    loudness = (rms - usual_rms) / levels.rms_width[judge, i]
    return max(offset / width, loudness, abs(state.drift[i, judge]))


@inlined
def _joint(tables: Tables, state: JudgesState, judge: int) -> float:
    """(|whitening · (mean z − centre)| − usual length) / width"""
    levels, p, squares = tables.levels, len(state.z_sum), 0.0
    for row in range(p):
        white = 0.0
        for i in range(p):
            offset = state.z_sum[i, judge] - levels.mean_centre[judge, i] * state.counted[judge]
            white += levels.joint_whitening[judge, row, i] * offset
        squares += white * white
    length = math.sqrt(squares) / tables.window
    return (length - levels.joint_centre[judge]) / levels.joint_width[judge]
