"""The plant itself, compiled, for simulating long logs."""

from estimator.arrays import Floats, Ints
from estimator.kernel.compiler import entry_point
from estimator.kernel.functions import evaluate
from estimator.kernel.lanes import broadcast, first_lane


@entry_point
def integrate(A: Floats, G: Floats, H: Floats, kinds: Ints, parameters: Floats, x: Floats) -> None:
    """x[k + 1] += A x[k] + G f(H x[k]), so x comes in holding the start and the forcing."""
    n = len(A)
    for k in range(len(x) - 1):
        for i in range(len(H)):
            v = 0.0
            for j in range(n):
                v += H[i, j] * x[k, j]
            f = first_lane(evaluate(kinds, parameters, i, broadcast(v)))
            for row in range(n):
                x[k + 1, row] += G[row, i] * f
        for row in range(n):
            for j in range(n):
                x[k + 1, row] += A[row, j] * x[k, j]
