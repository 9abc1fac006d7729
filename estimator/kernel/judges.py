"""The judges take in one sample: test their residuals, and move on."""

import math

from estimator.kernel.compiler import inlined
from estimator.kernel.lanes import (
    WIDTH,
    Lanes,
    absolute,
    all_equal,
    at_least,
    broadcast,
    if_less,
    load,
    multiply_add,
    square_root,
    store,
)
from estimator.kernel.memory import Memory, Output, Scratch
from estimator.kernel.observers import advance, find_residuals
from estimator.kernel.tables import Judges, Tables, Thresholds

_LEAST_SLACK = 1e-100  # subnormal numbers are slow


@inlined
def update_judges(
    tables: Tables, memory: Memory, scratch: Scratch, missing: int, output: Output, row: int
) -> None:
    judges, now = tables.judges, memory.now[0]
    if now.unheard & ~missing:
        # A sensor heard for the first time may show an error that the others could not see.
        now.unheard &= missing
        now.listening = judges.listening
    for lane in range(0, len(memory.slack), WIDTH):
        find_residuals(tables.model, memory.judge_x, lane, scratch)
        slack, inherited = load(memory.slack, (lane,)), load(memory.inherited, (lane,))
        decay, unsettled = load(judges.decay, (lane,)), slack - inherited
        following = at_least(slack * decay, _LEAST_SLACK)
        store(memory.inherited, (lane,), at_least(inherited * decay, _LEAST_SLACK))
        steady = if_less(unsettled, load(judges.steady_slack, (lane,)), 1.0, 0.0)
        if missing:
            following, steady = _ignore(judges, scratch, lane, missing, slack, following, steady)
        if now.listening:
            following, steady = _listen(judges, memory, scratch, lane), broadcast(0.0)
        else:
            _note_peaks(judges, memory, scratch, lane, slack, unsettled)
        if lane < tables.thresholds.conditioning.shape[2]:
            _note_moments(tables.thresholds, memory, scratch, lane, missing, steady)
        if len(output.residuals):
            _trace(scratch, lane, missing, steady, output, row)
        store(memory.slack, (lane,), following)
        advance(tables.model, memory.judge_x, lane, scratch)
        scratch.shared[lane // WIDTH] = not missing and _share(memory, scratch, lane)
    now.listening = max(now.listening - 1, 0)


@inlined
def _share(memory: Memory, scratch: Scratch, lane: int) -> bool:
    """The estimator's copies mostly equal the judges', and then need not repeat their work."""
    same = True
    for j in range(len(scratch.x)):
        same &= all_equal(load(scratch.x, (j, 0)), load(memory.x, (j, lane)))
    if same:
        for j in range(len(scratch.x)):
            store(memory.x, (j, lane), load(memory.judge_x, (j, lane)))
    return same


@inlined
def _ignore(
    judges: Judges,
    scratch: Scratch,
    lane: int,
    missing: int,
    slack: Lanes,
    following: Lanes,
    steady: Lanes,
) -> tuple[Lanes, Lanes]:
    """Make no correction for a missing sensor, and add the most it could be to the slack."""
    for i in range(len(scratch.r)):
        if missing >> i & 1:
            store(scratch.r, (i, 0), broadcast(0.0))
            reads = load(judges.reads, (i, lane))
            most = multiply_add(
                load(judges.reach, (i, lane)), slack, load(judges.residual, (i, lane))
            )
            widened = multiply_add(load(judges.push, (i, lane)), most, following)
            following = if_less(0.0, reads, widened, following)
            steady = steady * (1.0 - reads)
    return following, steady


@inlined
def _listen(judges: Judges, memory: Memory, scratch: Scratch, lane: int) -> Lanes:
    """After a cold start nothing is known of the error, until enough residuals have shown it."""
    restarted = memory.now[0].listening == judges.listening
    heard = broadcast(0.0) if restarted else load(memory.heard, (lane,))
    for i in range(len(scratch.r)):
        free = absolute(load(scratch.r, (i, 0))) / load(judges.residual, (i, lane)) + 1.0
        heard = multiply_add(free * free, load(judges.reads, (i, lane)), heard)
    store(memory.heard, (lane,), heard)
    slack, most = (
        square_root(heard) * load(judges.start_gain, (lane,)),
        load(judges.most_slack, (lane,)),
    )
    return if_less(slack, most, slack, most)


@inlined
def _note_peaks(
    judges: Judges, memory: Memory, scratch: Scratch, lane: int, slack: Lanes, unsettled: Lanes
) -> None:
    for i in range(len(scratch.r)):
        size = absolute(load(scratch.r, (i, 0)))
        excess = size - load(judges.reach, (i, lane)) * slack
        store(memory.peak, (i, lane), at_least(load(memory.peak, (i, lane)), size))
        store(memory.excess, (i, lane), at_least(load(memory.excess, (i, lane)), excess))
    settled = if_less(unsettled, load(judges.settled_slack, (lane,)), 1.0, 0.0)
    store(memory.settled, (lane,), load(memory.settled, (lane,)) + settled)


@inlined
def _note_moments(
    thresholds: Thresholds, memory: Memory, scratch: Scratch, lane: int, missing: int, steady: Lanes
) -> None:
    p = len(scratch.r)
    for i in range(p):
        if missing >> i & 1:
            continue
        z = broadcast(0.0)
        for other in range(p):
            weight = load(thresholds.conditioning, (i, other, lane))
            z = multiply_add(weight, load(scratch.r, (other, 0)), z)
        z = if_less(0.0, steady, z, 0.0)
        store(memory.z_sum, (i, lane), load(memory.z_sum, (i, lane)) + z)
        store(memory.z_squares, (i, lane), multiply_add(z, z, load(memory.z_squares, (i, lane))))
    store(memory.counted, (lane,), load(memory.counted, (lane,)) + steady)


@inlined
def _trace(
    scratch: Scratch, lane: int, missing: int, steady: Lanes, output: Output, row: int
) -> None:
    store(scratch.x, (0, 0), steady)
    for o in range(min(WIDTH, output.residuals.shape[1] - lane)):
        for i in range(len(scratch.r)):
            counts = scratch.x[0, o] and not missing >> i & 1
            output.residuals[row, lane + o, i] = scratch.r[i, o] if counts else math.nan
