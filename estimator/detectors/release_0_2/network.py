"""The network of the pattern test: one hidden layer, and then a long short-term memory.

Each matrix has its bias as a last row. The stages are called in the order in which they stand.
"""

from estimator.arrays import Floats
from estimator.detectors.release_0_2.settings import CELLS, CUES, HIDDEN, Settings
from estimator.kernel.compiler import inlined
from estimator.kernel.lanes import (
    WIDTH,
    Lanes,
    absolute,
    at_least,
    at_most,
    clip,
    load,
    multiply_add,
    square_root,
    store,
    with_sign_of,
)

assert CELLS == WIDTH == HIDDEN // 2  # so that each gate is one vector, and stays in registers

_LARGEST_CUE = 300.0


@inlined
def compress(cues: Floats) -> None:
    """In place: x for small x, and growing as its fourth root."""
    for at in range(0, CUES, WIDTH):
        x = load(cues, (at,))
        size = at_most(absolute(x), _LARGEST_CUE)
        root = square_root(square_root(1.0 + 2.0 * size))
        store(cues, (at,), with_sign_of(2.0 * (root - 1.0), x))


@inlined
def mix(settings: Settings, cues: Floats, memory: Floats, layer: Floats) -> None:
    """layer = max(mixingᵀ cues, 0), output"""
    weights = settings.mixing
    low, high = load(weights, (CUES, 0)), load(weights, (CUES, WIDTH))
    for at in range(CUES):
        low = multiply_add(load(weights, (at, 0)), cues[at], low)
        high = multiply_add(load(weights, (at, WIDTH)), cues[at], high)
    store(layer, (0,), at_least(low, 0.0))
    store(layer, (WIDTH,), at_least(high, 0.0))
    store(layer, (HIDDEN,), load(memory, (0, 0)))


@inlined
def gate(settings: Settings, layer: Floats) -> None:
    """In place: admit, keep, news, show = gatesᵀ layer"""
    weights, last = settings.gates, HIDDEN + CELLS
    admit, keep = load(weights, (last, 0)), load(weights, (last, WIDTH))
    news, show = load(weights, (last, 2 * WIDTH)), load(weights, (last, 3 * WIDTH))
    for at in range(last):
        admit = multiply_add(load(weights, (at, 0)), layer[at], admit)
        keep = multiply_add(load(weights, (at, WIDTH)), layer[at], keep)
        news = multiply_add(load(weights, (at, 2 * WIDTH)), layer[at], news)
        show = multiply_add(load(weights, (at, 3 * WIDTH)), layer[at], show)
    store(layer, (0,), _sigmoid(admit))
    store(layer, (WIDTH,), _sigmoid(keep))
    store(layer, (2 * WIDTH,), _tanh(news))
    store(layer, (3 * WIDTH,), _sigmoid(show))


@inlined
def memorise(layer: Floats, memory: Floats) -> None:
    """cell ← σ(keep) cell + σ(admit) tanh(news),    output ← σ(show) tanh(cell)"""
    admit, keep = load(layer, (0,)), load(layer, (WIDTH,))
    news, show = load(layer, (2 * WIDTH,)), load(layer, (3 * WIDTH,))
    cell = keep * load(memory, (1, 0)) + admit * news
    store(memory, (1, 0), cell)
    store(memory, (0, 0), show * _tanh(cell))


@inlined
def score(settings: Settings, memory: Floats) -> float:
    """readout · output"""
    total = settings.readout[CELLS]
    for at in range(CELLS):
        total += settings.readout[at] * memory[0, at]
    return total


@inlined
def _tanh(x: Lanes) -> Lanes:
    """Lambert's continued fraction, good to 1e-4. The library's is not vectorised."""
    x = clip(x, -4.97, 4.97)
    s = x * x
    above = x * (135135.0 + s * (17325.0 + s * (378.0 + s)))
    return above / (135135.0 + s * (62370.0 + s * (3150.0 + s * 28.0)))


@inlined
def _sigmoid(x: Lanes) -> Lanes:
    return 0.5 + 0.5 * _tanh(0.5 * x)
