"""What a window's tests say about each hypothesis: "these sensors lie, and all others are honest".

Hypothesis h accuses the sensors that observer h leaves out. Evidence above 1 refutes.
"""

import math

from estimator.detectors.consistency.thresholds import MEMORY, RELEASE
from estimator.kernel.compiler import compiled, inlined
from estimator.kernel.memory import Memory, Scratch
from estimator.kernel.tables import Tables

# Each sample left out of a mean can add the variance of two samples; the width is some 6 sigma.
_SKIP_WIDTH = 2 * 6.0**2
_FOLLOWED = 0.8  # see `Calibration.shown`
_MOST_DRIFT = 1.5  # so that a huge lie is forgotten as soon as a small one


@compiled
def weigh_hypotheses(tables: Tables, memory: Memory, scratch: Scratch) -> None:
    if tables.window < MEMORY:
        _follow_drift(tables, memory)
    for h in range(tables.judges.hypotheses):
        hypothesis = scratch.hypotheses[h]
        judge = hypothesis.witness = _witness(tables, memory, h)
        standing = _standing(tables, memory, judge)
        hypothesis.usable, hypothesis.covered = standing >= 1, standing == 2
        hypothesis.certified = 0.0
        hypothesis.calibrated = _calibrated(tables, memory, judge)
        hypothesis.quiet = (
            hypothesis.usable
            and (hypothesis.covered or not _could_be_covered(tables, memory, judge))
            and hypothesis.calibrated < RELEASE
            and _inside_bounds(tables, memory, judge)
        )
    _refute_by_certificate(tables, memory, scratch)


@inlined
def against_sensor(tables: Tables, memory: Memory, judge: int, i: int) -> float:
    """How far a sensor is from what this judge expects of it, whether it reads it or not."""
    certified = memory.excess[i, judge] / tables.judges.residual[i, judge]
    if not _is_calibrated(tables, memory, judge):
        return certified
    return max(certified if certified > 1 else 0.0, _calibrated_sensor(tables, memory, judge, i))


@inlined
def is_followed(tables: Tables, i: int) -> bool:
    """Whether a judge that reads this sensor goes along with its lie, and blames its neighbours."""
    shown = tables.thresholds.shown
    return len(shown) > 0 and shown[i] < _FOLLOWED


@inlined
def _follow_drift(tables: Tables, memory: Memory) -> None:
    """Samples that did not count are taken as ordinary, so old evidence fades without them."""
    thresholds = tables.thresholds
    for judge in range(len(thresholds.mean_centre)):
        for i in range(len(memory.drift)):
            counted = 0.0 if memory.now[0].missing_sensors >> i & 1 else memory.counted[judge]
            usual = thresholds.mean_centre[judge, i] * counted
            offset = memory.z_sum[i, judge] - usual if counted else 0.0
            kept = memory.drift[i, judge] * (MEMORY - tables.window)
            drift = (kept + offset / thresholds.drift_width[judge, i]) / MEMORY
            memory.drift[i, judge] = min(max(drift, -_MOST_DRIFT), _MOST_DRIFT)


@inlined
def _refute_by_certificate(tables: Tables, memory: Memory, scratch: Scratch) -> None:
    """A residual beyond its bound proves a lie, by that sensor or by one that the judge reads."""
    judges, left_out = tables.judges, tables.estimator.left_out
    for judge in range(judges.judge_count):
        scratch.violated[judge] = 0
        for i in range(len(scratch.y)):
            if memory.excess[i, judge] <= judges.residual[i, judge]:
                continue
            scratch.violated[judge] |= 1 << i
            evidence = memory.excess[i, judge] / judges.residual[i, judge]
            witnesses = ~left_out[judge] | 1 << i
            for h in range(judges.hypotheses):
                if not left_out[h] & witnesses:
                    hypothesis = scratch.hypotheses[h]
                    hypothesis.certified = max(hypothesis.certified, evidence)


@inlined
def _witness(tables: Tables, memory: Memory, h: int) -> int:
    """The hypothesis's own judge, or a better placed one that also leaves out missing sensors."""
    left_out, missing = tables.estimator.left_out, memory.now[0].missing_sensors
    witness = h
    if missing:
        for judge in range(h + 1, tables.judges.judge_count):
            if left_out[h] & ~left_out[judge] or left_out[judge] & ~(left_out[h] | missing):
                continue
            if _standing(tables, memory, judge) > _standing(tables, memory, witness):
                witness = judge
    return witness


@inlined
def _standing(tables: Tables, memory: Memory, judge: int) -> int:
    """How many of the two tests had at least half of the window's samples."""
    if 2 * memory.settled[judge] < tables.window:
        return 0
    calibrated = _is_calibrated(tables, memory, judge)
    return 2 if calibrated and 2 * memory.counted[judge] >= tables.window else 1


@inlined
def _is_calibrated(tables: Tables, memory: Memory, judge: int) -> bool:
    return judge < len(tables.thresholds.mean_centre) and memory.counted[judge] > 0


@inlined
def _could_be_covered(tables: Tables, memory: Memory, judge: int) -> bool:
    lacking = memory.now[0].missing_sensors & ~tables.estimator.left_out[judge]
    return judge < len(tables.thresholds.mean_centre) and not lacking


@inlined
def _is_unbroken(tables: Tables, memory: Memory, judge: int) -> bool:
    """Whether the counted samples are one run. Only a missing value or row can break it."""
    return memory.now[0].rows == tables.window and _could_be_covered(tables, memory, judge)


@inlined
def _inside_bounds(tables: Tables, memory: Memory, judge: int) -> bool:
    """Whether the judge passes the certified test without the help of its slack."""
    judges = tables.judges
    for i in range(len(memory.peak)):
        if judges.reads[i, judge] and memory.peak[i, judge] > judges.residual[i, judge]:
            return False
    return True


@inlined
def _calibrated(tables: Tables, memory: Memory, judge: int) -> float:
    if not _is_calibrated(tables, memory, judge):
        return 0.0
    thresholds, p, counted = tables.thresholds, len(memory.z_sum), memory.counted[judge]
    evidence = 0.0
    for i in range(p):
        if tables.judges.reads[i, judge]:
            evidence = max(evidence, _calibrated_sensor(tables, memory, judge, i))
    if not _is_unbroken(tables, memory, judge):
        return evidence  # the joint test relies on errors cancelling along an unbroken window
    squares = 0.0
    for row in range(p):
        white = 0.0
        for i in range(p):
            offset = memory.z_sum[i, judge] - thresholds.mean_centre[judge, i] * counted
            white += thresholds.joint_whitening[judge, row, i] * offset
        squares += white * white
    length = math.sqrt(squares) / tables.window
    return max(evidence, (length - thresholds.joint_centre[judge]) / thresholds.joint_width[judge])


@inlined
def _calibrated_sensor(tables: Tables, memory: Memory, judge: int, i: int) -> float:
    """Samples that did not count are taken as ordinary, which can only lower the evidence."""
    thresholds, window, counted = tables.thresholds, tables.window, memory.counted[judge]
    usual_rms, width = thresholds.rms_centre[judge, i], thresholds.mean_width[judge, i]
    if not _is_unbroken(tables, memory, judge):
        broken = _SKIP_WIDTH * min(counted, window - counted) * (usual_rms / window) ** 2
        width = math.sqrt(width * width + broken)
    offset = abs(memory.z_sum[i, judge] - thresholds.mean_centre[judge, i] * counted) / window
    rms = math.sqrt(memory.z_squares[i, judge] / window)
    loudness = (rms - usual_rms) / thresholds.rms_width[judge, i]
    return max(offset / width, loudness, abs(memory.drift[i, judge]))
