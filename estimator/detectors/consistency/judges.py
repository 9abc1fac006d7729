"""The judges take in one sample: they test their residuals, and move on."""

import math

from estimator.arrays import Floats
from estimator.detectors.consistency.acquisition import acquire, await_sensors
from estimator.detectors.consistency.means import add_expectations
from estimator.detectors.consistency.state import JudgesState
from estimator.detectors.consistency.tables import Judges, Tables
from estimator.kernel.compiler import inlined
from estimator.kernel.lanes import (
    WIDTH,
    Lanes,
    absolute,
    at_least,
    broadcast,
    if_less,
    load,
    multiply_add,
    store,
)
from estimator.kernel.observers import Sample, advance, find_residuals

_LEAST_SLACK = 1e-100  # subnormal numbers are slow


@inlined
def take_sample(
    tables: Tables, state: JudgesState, sample: Sample, incomplete: bool, trace: Floats, row: int
) -> None:
    """slack⁺ = λ · slack. `trace`, unless it is empty, gets the steady residuals."""
    judges, now = tables.judges, state.now[0]
    if now.awaiting:
        await_sensors(judges, state, sample)
    for lane in range(0, len(state.slack), WIDTH):
        find_residuals(tables.equations, state.x, lane, sample)
        slack, inherited = load(state.slack, (lane,)), load(state.inherited, (lane,))
        decay, unsettled = load(judges.decay, (lane,)), slack - inherited
        following = at_least(slack * decay, _LEAST_SLACK)
        store(state.inherited, (lane,), at_least(inherited * decay, _LEAST_SLACK))
        steady = if_less(unsettled, load(judges.steady_slack, (lane,)), 1.0, 0.0)
        if judges.sparse:
            store(
                state.hidden, (lane,), at_least(load(state.hidden, (lane,)) * decay, _LEAST_SLACK)
            )
        if incomplete:
            following, steady = _skip_missing(judges, sample, lane, slack, following, steady)
        if now.acquiring:
            following, steady = acquire(judges, state, sample, lane, following), broadcast(0.0)
        else:
            _note_peaks(judges, state, sample, lane, slack, unsettled)
        if lane < tables.levels.conditioning.shape[2]:
            _note_moments(tables, state, sample, lane, incomplete, steady)
        if tables.corrected:
            add_expectations(state, sample, lane)
        if len(trace):
            _trace(sample, lane, steady, trace, row)
        store(state.slack, (lane,), following)
        advance(tables.equations, state.x, lane, sample)
    now.acquiring = max(now.acquiring - 1, 0)


@inlined
def _skip_missing(
    judges: Judges, sample: Sample, lane: int, slack: Lanes, following: Lanes, steady: Lanes
) -> tuple[Lanes, Lanes]:
    """Make no correction for a missing sensor, and add the most it could have been to the slack:

    slack⁺ += skip_gainᵢ · (boundᵢ + reachᵢ · slack)
    """
    for i in range(len(sample.r)):
        if sample.missing[i]:
            store(sample.r, (i, 0), broadcast(0.0))
            reading, bound = load(judges.reading, (i, lane)), load(judges.residual, (i, lane))
            most = multiply_add(load(judges.reach, (i, lane)), slack, bound)
            widened = multiply_add(load(judges.skip_gain, (i, lane)), most, following)
            following = if_less(0.0, reading, widened, following)
            steady = steady * (1.0 - reading)
    return following, steady


@inlined
def _note_peaks(
    judges: Judges, state: JudgesState, sample: Sample, lane: int, slack: Lanes, unsettled: Lanes
) -> None:
    """excessᵢ = max |rᵢ| − reachᵢ · slack − hidden_reachᵢ · hidden. If honest, it is ≤ boundᵢ."""
    for i in range(len(sample.r)):
        size = absolute(load(sample.r, (i, 0)))
        excess = size - load(judges.reach, (i, lane)) * slack
        if judges.sparse:
            excess = excess - load(judges.hidden_reach, (i, lane)) * load(state.hidden, (lane,))
        store(state.peak, (i, lane), at_least(load(state.peak, (i, lane)), size))
        store(state.excess, (i, lane), at_least(load(state.excess, (i, lane)), excess))
    settled = if_less(unsettled, load(judges.settled_slack, (lane,)), 1.0, 0.0)
    store(state.settled, (lane,), load(state.settled, (lane,)) + settled)


@inlined
def _note_moments(
    tables: Tables, state: JudgesState, sample: Sample, lane: int, incomplete: bool, steady: Lanes
) -> None:
    """The sums of z = conditioning · r and of z², over the steady samples."""
    p = len(sample.r)
    for i in range(p):
        if incomplete and sample.missing[i]:
            if tables.corrected:
                store(state.skipped, (i, lane), load(state.skipped, (i, lane)) + steady)
            continue
        z = broadcast(0.0)
        for other in range(p):
            weight = load(tables.levels.conditioning, (i, other, lane))
            z = multiply_add(weight, load(sample.r, (other, 0)), z)
        z = if_less(0.0, steady, z, 0.0)
        store(state.z_sum, (i, lane), load(state.z_sum, (i, lane)) + z)
        store(state.z_squares, (i, lane), multiply_add(z, z, load(state.z_squares, (i, lane))))
    store(state.counted, (lane,), load(state.counted, (lane,)) + steady)


@inlined
def _trace(sample: Sample, lane: int, steady: Lanes, trace: Floats, row: int) -> None:
    store(sample.x, (0, 0), steady)
    for o in range(min(WIDTH, trace.shape[1] - lane)):
        for i in range(len(sample.r)):
            counts = sample.x[0, o] and not sample.missing[i]
            trace[row, lane + o, i] = sample.r[i, o] if counts else math.nan
