"""x̂⁺ = A x̂ + G f(H x̂ + K r) + L r + B u + offset, for the block of lanes that starts at `lane`."""

from estimator.arrays import Floats
from estimator.kernel.compiler import inlined
from estimator.kernel.functions import evaluate
from estimator.kernel.lanes import broadcast, load, multiply_add, store
from estimator.kernel.memory import Scratch
from estimator.kernel.tables import Model


@inlined
def find_residuals(model: Model, x: Floats, lane: int, scratch: Scratch) -> None:
    """r = C x̂ − y for every sensor. A sensor that an observer does not read has zero gains."""
    for i in range(len(model.C)):
        r = broadcast(-scratch.y[i])
        for j in range(len(x)):
            r = multiply_add(model.C[i, j], load(x, (j, lane)), r)
        store(scratch.r, (i, 0), r)


@inlined
def advance(model: Model, x: Floats, lane: int, scratch: Scratch) -> None:
    n, p, r = len(x), len(model.C), len(model.H)
    for j in range(n):
        store(scratch.x, (j, 0), load(x, (j, lane)))
    for k in range(r):
        v = broadcast(0.0)
        for j in range(n):
            v = multiply_add(model.H[k, j], load(scratch.x, (j, 0)), v)
        for i in range(p):
            v = multiply_add(load(model.K, (k, i, lane)), load(scratch.r, (i, 0)), v)
        store(scratch.f, (k, 0), evaluate(model.function_kinds, model.function_parameters, k, v))
    for row in range(n):
        following = broadcast(scratch.drive[row])
        for j in range(n):
            following = multiply_add(model.A[row, j], load(scratch.x, (j, 0)), following)
        for i in range(p):
            gain = load(model.L, (row, i, lane))
            following = multiply_add(gain, load(scratch.r, (i, 0)), following)
        for k in range(r):
            following = multiply_add(model.G[row, k], load(scratch.f, (k, 0)), following)
        store(x, (row, lane), following)
