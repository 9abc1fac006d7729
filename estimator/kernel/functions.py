"""The catalogue's nonlinearities, on lanes."""

import math

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.kernel.compiler import inlined
from estimator.kernel.lanes import (
    Lanes,
    absolute,
    at_least,
    broadcast,
    clip,
    if_less,
    multiply_add,
    nearest_integer,
    square_root,
    with_sign_of,
)
from estimator.model import nonlinearities as catalogue

_SINE, _TANH, _ROOT, _SQUARE, _PIECES = range(5)

# π in three parts, the first two short enough to be multiplied by a large integer exactly.
_PI = (3.1415926534682512, 1.2154201012607932e-10, 4.044532497591901e-21)
_SINE_SERIES = tuple((-1) ** k / math.factorial(2 * k + 1) for k in range(10, -1, -1))
_EXPM1_SERIES = tuple(1 / math.factorial(k) for k in range(12, 0, -1))


def encode(functions: tuple[catalogue.Nonlinearity, ...]) -> tuple[Ints, Floats]:
    """Each function as (kind, number of rows), and its rows of four parameters."""
    described = [_describe(f) for f in functions]
    kinds = np.array([(kind, len(rows)) for kind, rows in described], np.int64).reshape(-1, 2)
    parameters = np.zeros((len(functions), kinds[:, 1].max(initial=1), 4))
    for i, (_, rows) in enumerate(described):
        parameters[i, : len(rows)] = np.reshape(rows, (-1, 4))
    return kinds, parameters


def _describe(f: catalogue.Nonlinearity) -> tuple[int, list[tuple[float, float, float, float]]]:
    """A row (low, high, anchor, slope) of a piecewise function adds slope · (clip(v) − anchor)."""
    match f:
        case catalogue.Sine():
            return _SINE, []
        case catalogue.Tanh():
            return _TANH, []
        case catalogue.SignedSqrt():
            return _ROOT, [(*f.range, f.chord, f.tangent)]
        case catalogue.SignedSquare():
            return _SQUARE, [(*f.range, f.chord, f.tangent)]
        case catalogue.Saturation():
            return _PIECES, [(*f.range, 0, 1)]
        case catalogue.DeadZone(range=(low, high)):
            return _PIECES, [(-math.inf, low, low, 1), (high, math.inf, high, 1)]
        case catalogue.Table():
            ends = (-math.inf, *f.x[1:-1], math.inf)
            lines = zip(ends[:-1], ends[1:], f.x[:-1], f.gradients.tolist(), strict=True)
            return _PIECES, [(f.y[0], f.y[0], 0, 1), *lines]


@inlined
def evaluate(kinds: Ints, parameters: Floats, i: int, v: Lanes) -> Lanes:
    kind = kinds[i, 0]
    if kind == _SINE:
        return _sine(v)
    if kind == _TANH:
        return _tanh(v)
    if kind == _PIECES:
        total = broadcast(0.0)
        for row in range(kinds[i, 1]):
            inside = clip(v, parameters[i, row, 0], parameters[i, row, 1])
            total = multiply_add(parameters[i, row, 3], inside - parameters[i, row, 2], total)
        return total
    low, high, size = parameters[i, 0, 0], parameters[i, 0, 1], absolute(v)
    inside = clip(size, low, high)
    curve = square_root(inside) if kind == _ROOT else inside * inside
    curve = multiply_add(parameters[i, 0, 3], at_least(size - high, 0.0), curve)
    return with_sign_of(if_less(size, low, size * parameters[i, 0, 2], curve), v)


@inlined
def _sine(v: Lanes) -> Lanes:
    half_turns = nearest_integer(v * (1 / math.pi))
    t = multiply_add(half_turns, -_PI[0], v)
    t = multiply_add(half_turns, -_PI[1], t)
    t = clip(multiply_add(half_turns, -_PI[2], t), -2.0, 2.0)  # a huge v has no phase left
    odd = absolute(multiply_add(nearest_integer(half_turns * 0.5), -2.0, half_turns))
    # Two interleaved Horner chains halve the wait for each result.
    square = t * t
    fourth, even, uneven = square * square, broadcast(_SINE_SERIES[0]), broadcast(0.0)
    for k in range(1, len(_SINE_SERIES), 2):
        uneven = multiply_add(uneven, fourth, _SINE_SERIES[k])
        even = multiply_add(even, fourth, _SINE_SERIES[k + 1])
    series = multiply_add(uneven, square, even)
    return series * (t * multiply_add(odd, -2.0, 1.0))


@inlined
def _tanh(v: Lanes) -> Lanes:
    """From g = exp(2|v|) − 1, found at 1/256 of the argument and doubled eight times."""
    t = clip(absolute(v), 0.0, 20.0) * (2 / 256)
    series = broadcast(_EXPM1_SERIES[0])
    for k in range(1, len(_EXPM1_SERIES)):
        series = multiply_add(series, t, _EXPM1_SERIES[k])
    g = series * t
    for _ in range(8):
        g = g * (g + 2.0)
    return with_sign_of(g / (g + 2.0), v)
