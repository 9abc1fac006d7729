"""The observer equation, for one block of lanes at a time:

r  = C x̂ + D u + offset − y
x̂⁺ = A x̂ + G f(H x̂ + K r) + L r + B u + offset
"""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.kernel.compiler import inlined
from estimator.kernel.functions import encode, evaluate
from estimator.kernel.lanes import WIDTH, broadcast, load, multiply_add, store
from estimator.kernel.layout import aligned, aligned_zeros, as_lanes
from estimator.limits import HUGE
from estimator.observers.certificate import ErrorDynamics

# Rows times lanes. A chunk this large is taken as the sign of a long log, which repays the
# seconds that it takes, once, to compile a loop for the plant's own sizes.
_WORTH_SPECIALISING = 1_000_000
_MOST_SPECIALISED = 200  # states times sensors: longer loops gain nothing from being unrolled


class Equations(NamedTuple):
    A: Floats
    B: Floats
    C: Floats
    D: Floats
    G: Floats
    H: Floats
    state_offset: Floats
    sensor_offset: Floats
    L: Floats  # (n, p, lanes), zero for a sensor that the observer does not read
    K: Floats  # (r, p, lanes)
    function_kinds: Ints
    function_parameters: Floats


class Sample(NamedTuple):
    """One row, and room for one block of lanes to work on it."""

    y: Floats  # (p,) readings less D u and the offset
    missing: Flags  # (p,)
    drive: Floats  # (n,) B u + offset
    x: Floats  # (n, WIDTH)
    r: Floats  # (p, WIDTH)
    f: Floats  # (r, WIDTH)


def equations_of(observers: ErrorDynamics) -> Equations:
    plant = observers.plant
    A, B, C, D, G, H = map(aligned, (plant.A, plant.B, plant.C, plant.D, plant.G, plant.H))
    offsets = aligned(plant.state_offset), aligned(plant.sensor_offset)
    gains = as_lanes(observers.L), as_lanes(observers.K)
    return Equations(A, B, C, D, G, H, *offsets, *gains, *encode(plant.f))


def blank_sample(equations: Equations) -> Sample:
    p, n = equations.C.shape
    blocks = (aligned_zeros(size, WIDTH) for size in (n, p, len(equations.H)))
    return Sample(np.zeros(p), np.zeros(p, bool), np.zeros(n), *blocks)


def is_worth_specialising(equations: Equations, rows: int, most: int = _MOST_SPECIALISED) -> bool:
    long = rows * equations.L.shape[2] >= _WORTH_SPECIALISING
    return long and equations.C.size <= most


@inlined
def read_sample(equations: Equations, values: Floats, row: int, sample: Sample) -> None:
    n, m = equations.B.shape
    for j in range(n):
        drive = equations.state_offset[j]
        for k in range(m):
            drive += equations.B[j, k] * values[k, row]
        sample.drive[j] = drive
    for i in range(len(sample.y)):
        y = values[m + i, row]
        sample.missing[i] = math.isnan(y)
        y = min(max(y, -HUGE), HUGE) - equations.sensor_offset[i]
        for k in range(m):
            y -= equations.D[i, k] * values[k, row]
        sample.y[i] = y


@inlined
def find_residuals(equations: Equations, x: Floats, lane: int, sample: Sample) -> None:
    """r for every sensor, read or not, in the block that starts at `lane`."""
    for i in range(len(equations.C)):
        r = broadcast(-sample.y[i])
        for j in range(len(x)):
            r = multiply_add(equations.C[i, j], load(x, (j, lane)), r)
        store(sample.r, (i, 0), r)


@inlined
def expect_readings(outputs: Floats, x: Floats, column: int, expected: Floats) -> None:
    """C x[:, column], with a lane for each sensor. `outputs` is Cᵀ."""
    for lane in range(0, len(expected), WIDTH):
        total = broadcast(0.0)
        for j in range(len(x)):
            total = multiply_add(load(outputs, (j, lane)), x[j, column], total)
        store(expected, (lane,), total)


@inlined
def advance(equations: Equations, x: Floats, lane: int, sample: Sample) -> None:
    n, p, r = len(x), len(equations.C), len(equations.H)
    kinds, parameters = equations.function_kinds, equations.function_parameters
    for j in range(n):
        store(sample.x, (j, 0), load(x, (j, lane)))
    for k in range(r):
        v = broadcast(0.0)
        for j in range(n):
            v = multiply_add(equations.H[k, j], load(sample.x, (j, 0)), v)
        for i in range(p):
            v = multiply_add(load(equations.K, (k, i, lane)), load(sample.r, (i, 0)), v)
        store(sample.f, (k, 0), evaluate(kinds, parameters, k, v))
    for row in range(n):
        following = broadcast(sample.drive[row])
        for j in range(n):
            following = multiply_add(equations.A[row, j], load(sample.x, (j, 0)), following)
        for i in range(p):
            gain = load(equations.L, (row, i, lane))
            following = multiply_add(gain, load(sample.r, (i, 0)), following)
        for k in range(r):
            following = multiply_add(equations.G[row, k], load(sample.f, (k, 0)), following)
        store(x, (row, lane), following)


@inlined
def squared_distance(weight: Floats, x: Floats, a: int, other: Floats, b: int) -> float:
    """|x[:, a] − other[:, b]|² in scaled units; infinite where it would be NaN."""
    total = 0.0
    for j in range(len(weight)):
        difference = (x[j, a] - other[j, b]) * weight[j]
        total += difference * difference
    return total if total < math.inf else math.inf


@inlined
def reads_any(reads: Flags, observer: int, sensors: Flags) -> bool:
    found = False
    for i in range(len(sensors)):
        found |= reads[observer, i] & sensors[i]
    return found
