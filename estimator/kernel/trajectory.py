"""The plant itself, compiled, for simulating long logs."""

from collections.abc import Callable

from numba import njit

from estimator.arrays import Floats, Ints
from estimator.kernel.cache import source_version
from estimator.kernel.functions import evaluate
from estimator.kernel.lanes import broadcast, first_lane


def _cached_entry_point() -> Callable[[Floats, Floats, Floats, Ints, Floats, Floats], None]:
    version = source_version()

    @njit(cache=True, nogil=True)
    def integrate(A: Floats, G: Floats, H: Floats, kinds: Ints, shapes: Floats, x: Floats) -> None:
        """x[k + 1] += A x[k] + G f(H x[k]), so x comes in holding the start and the forcing."""
        n = len(A)
        for k in range(len(x) - 1 if version >= 0 else 0):
            for i in range(len(H)):
                v = 0.0
                for j in range(n):
                    v += H[i, j] * x[k, j]
                f = first_lane(evaluate(kinds, shapes, i, broadcast(v)))
                for row in range(n):
                    x[k + 1, row] += G[row, i] * f
            for row in range(n):
                for j in range(n):
                    x[k + 1, row] += A[row, j] * x[k, j]

    return integrate


integrate = _cached_entry_point()
