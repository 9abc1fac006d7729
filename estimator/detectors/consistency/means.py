"""What each sensor read over a window, beside what a judge expected of it."""

import math

from estimator.arrays import Floats
from estimator.detectors.consistency.state import JudgesState
from estimator.kernel.compiler import inlined
from estimator.kernel.lanes import load, multiply_add, store
from estimator.kernel.observers import Equations, Sample
from estimator.limits import HUGE


@inlined
def add_readings(state: JudgesState, values: Floats, row: int) -> None:
    for tag in range(len(state.totals)):
        if not math.isnan(values[tag, row]):
            state.totals[tag] += min(max(values[tag, row], -HUGE), HUGE)
            state.readings[tag] += 1
            state.moves[tag] += values[tag, row] != state.latest[tag]
            state.latest[tag] = values[tag, row]
    state.now[0].taken += 1


@inlined
def add_expectations(state: JudgesState, sample: Sample, lane: int) -> None:
    for j in range(len(state.x)):
        store(state.x_sum, (j, lane), load(state.x_sum, (j, lane)) + load(state.x, (j, lane)))
    for i in range(len(sample.r)):
        r = load(sample.r, (i, 0))
        store(state.r_squares, (i, lane), multiply_add(r, r, load(state.r_squares, (i, lane))))


@inlined
def reported(state: JudgesState, i: int) -> float:
    tag = len(state.totals) - len(state.peak) + i
    return state.totals[tag] / state.readings[tag]


@inlined
def is_flat(state: JudgesState, i: int, least: int) -> bool:
    """Whether the window's readings, of which there are enough to tell, are all the same."""
    tag = len(state.totals) - len(state.peak) + i
    return state.readings[tag] >= least and state.moves[tag] <= 1


@inlined
def expected(equations: Equations, state: JudgesState, judge: int, i: int) -> float:
    """Cᵢ · mean x̂ + Dᵢ · mean u + offsetᵢ. It does not pass through the reading, so is exact
    however large the lie."""
    total = 0.0
    for j in range(len(state.x)):
        total += equations.C[i, j] * state.x_sum[j, judge]
    for k in range(equations.D.shape[1]):
        total += equations.D[i, k] * state.totals[k]
    return total / state.now[0].taken + equations.sensor_offset[i]


@inlined
def scatter(state: JudgesState, judge: int, i: int, error: float) -> float:
    """√(mean r² − error²)"""
    readings = state.readings[len(state.totals) - len(state.peak) + i]
    return math.sqrt(max(state.r_squares[i, judge] / readings - error * error, 0.0))


@inlined
def clear_means(state: JudgesState) -> None:
    state.now[0].taken = 0
    for tag in range(len(state.totals)):
        state.totals[tag] = state.readings[tag] = state.moves[tag] = 0.0
    for lane in range(len(state.slack)):
        for j in range(len(state.x)):
            state.x_sum[j, lane] = 0.0
        for i in range(len(state.peak)):
            state.r_squares[i, lane] = 0.0
