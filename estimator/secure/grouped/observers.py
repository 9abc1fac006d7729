"""The observer equation with the residuals multiplied out, so that no group pays for the sensors
that it does not read:

    x̂⁺ = (A + L C) x̂ + G f((H + K C) x̂ − K y) − L y + B u + offset
"""

from estimator.arrays import Floats
from estimator.kernel.compiler import inlined
from estimator.kernel.functions import evaluate
from estimator.kernel.lanes import WIDTH, Lanes, broadcast, load, multiply_add, store
from estimator.kernel.observers import Equations, Sample
from estimator.secure.grouped.tables import Gains


@inlined
def weigh_readings(gains: Gains, y: Floats, trusted: Floats, pushes: Floats, push: Floats) -> None:
    """−L y and −K y of every observer, into `push`. Observer 0 reads `trusted` for y."""
    for observer in range(len(pushes)):
        read = y if observer else trusted
        for row in range(0, len(push), WIDTH):
            total = broadcast(0.0)
            for entry in range(gains.first[observer], gains.first[observer + 1]):
                column = load(gains.columns, (entry, row))
                total = multiply_add(column, read[gains.sensor[entry]], total)
            store(pushes, (observer, row), total)
        for row in range(len(push)):
            push[row, observer] = pushes[observer, row]


@inlined
def advance(equations: Equations, closed: Floats, push: Floats, sample: Sample, x: Floats) -> None:
    n, r = equations.G.shape
    kinds, parameters = equations.function_kinds, equations.function_parameters
    for lane in range(0, x.shape[1], WIDTH):
        for j in range(n):
            store(sample.x, (j, 0), load(x, (j, lane)))
        for k in range(r):
            argument = _linear_part(closed, push, sample.x, n + k, lane)
            store(sample.f, (k, 0), evaluate(kinds, parameters, k, argument))
        for row in range(n):
            driven = broadcast(sample.drive[row])
            for k in range(r):
                driven = multiply_add(equations.G[row, k], load(sample.f, (k, 0)), driven)
            store(x, (row, lane), driven + _linear_part(closed, push, sample.x, row, lane))


@inlined
def _linear_part(closed: Floats, push: Floats, block: Floats, row: int, lane: int) -> Lanes:
    total = load(push, (row, lane))
    for j in range(len(block)):
        total = multiply_add(load(closed, (row, j, lane)), load(block, (j, 0)), total)
    return total
