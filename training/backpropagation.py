"""The network's scores and gradients for a batch of examples, by backpropagation through time.

Arrays are (steps, units, examples). A general library is four times slower on layers this small.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from estimator.arrays import Floats

_fast = njit(fastmath=True, error_model="numpy")
_ONE, _HALF = np.float32(1), np.float32(0.5)


class Network(NamedTuple):
    """The last row of each is its bias. release_0_2/network.py has the formulas."""

    mixing: Floats
    gates: Floats
    readout: Floats


class Pass(NamedTuple):
    """What a forward pass leaves for the backward one."""

    inputs: Floats  # of the gates: the hidden layer, the last outputs, and a row of ones
    gates: Floats  # admit, keep, news and show, each flattened
    cells: Floats  # flattened; before the first step, and after each
    scores: Floats  # (steps, examples)


@_fast
def _tanh(x: Any) -> Any:
    x = min(max(x, np.float32(-4.97)), np.float32(4.97))
    s = x * x
    above = np.float32(135135) + s * (np.float32(17325) + s * (np.float32(378) + s))
    below = np.float32(135135) + s * (
        np.float32(62370) + s * (np.float32(3150) + s * np.float32(28))
    )
    return x * above / below


@_fast
def forward(network: Network, cues: Floats, memory: Floats) -> Pass:
    """`cues` ends in a row of ones. `memory` (2, cells, examples) is updated in place."""
    steps, _, batch = cues.shape
    hidden, cells = network.mixing.shape[1], memory.shape[1]
    inputs = np.empty((steps + 1, hidden + cells + 1, batch), cues.dtype)
    gates = np.empty((steps, 4, cells * batch), cues.dtype)
    cell, scores = (
        np.empty((steps + 1, cells * batch), cues.dtype),
        np.empty((steps, batch), cues.dtype),
    )
    inputs[:, -1], inputs[0, hidden:-1], cell[0] = 1, memory[0], memory[1].ravel()
    for t in range(steps):
        np.dot(network.mixing.T, cues[t], inputs[t, :hidden])
        layer = inputs[t, :hidden].ravel()
        for n in range(len(layer)):
            layer[n] = max(layer[n], np.float32(0))
        np.dot(network.gates.T, inputs[t], gates[t].reshape(4 * cells, batch))
        admit, keep, news, show = gates[t, 0], gates[t, 1], gates[t, 2], gates[t, 3]
        for gate in (admit, keep, show):
            for n in range(len(gate)):
                gate[n] = _HALF + _HALF * _tanh(_HALF * gate[n])
        for n in range(len(news)):
            news[n] = _tanh(news[n])
        before, after, output = cell[t], cell[t + 1], inputs[t + 1, hidden:-1].ravel()
        for n in range(len(after)):
            after[n] = keep[n] * before[n] + admit[n] * news[n]
            output[n] = show[n] * _tanh(after[n])
        np.dot(network.readout, inputs[t + 1, hidden:], scores[t])
    memory[0], memory[1] = inputs[steps, hidden:-1], cell[steps].reshape(cells, batch)
    return Pass(inputs, gates, cell, scores)


@_fast
def backward(network: Network, cues: Floats, done: Pass, slopes: Floats) -> Network:
    """The gradient of a loss, given its `slopes` with respect to the scores."""
    steps, _, batch = cues.shape
    hidden, cells = network.mixing.shape[1], len(network.readout) - 1
    total = Network(
        np.zeros_like(network.mixing), np.zeros_like(network.gates), np.zeros_like(network.readout)
    )
    by_input, by_gate = np.zeros_like(done.inputs[0]), np.zeros_like(done.gates[0])
    by_cell, by_layer, by_output = np.zeros_like(by_gate[0]), by_input[:hidden], by_input[hidden:-1]
    for t in range(steps - 1, -1, -1):
        _add(total.readout, done.inputs[t + 1, hidden:] @ slopes[t])
        for unit in range(cells):
            for n in range(batch):
                by_output[unit, n] += network.readout[unit] * slopes[t, n]
        _through_cells(
            done.gates[t], done.cells[t], done.cells[t + 1], by_output.ravel(), by_cell, by_gate
        )
        flat = by_gate.reshape(4 * cells, batch)
        _add(total.gates, done.inputs[t] @ flat.T)
        np.dot(network.gates, flat, by_input)
        slope, layer = by_layer.ravel(), done.inputs[t, :hidden].ravel()
        for n in range(len(layer)):
            slope[n] *= layer[n] > 0
        _add(total.mixing, cues[t] @ by_layer.T)
    return total


@_fast
def _through_cells(
    gates: Floats,
    before: Floats,
    after: Floats,
    by_output: Floats,
    by_cell: Floats,
    by_gate: Floats,
) -> None:
    admit, keep, news, show = gates[0], gates[1], gates[2], gates[3]
    by_admit, by_keep, by_news, by_show = by_gate[0], by_gate[1], by_gate[2], by_gate[3]
    for n in range(len(after)):
        squashed = _tanh(after[n])
        by_show[n] = by_output[n] * squashed * show[n] * (_ONE - show[n])
        by_cell[n] += by_output[n] * show[n] * (_ONE - squashed * squashed)
    for n in range(len(after)):
        by_admit[n] = by_cell[n] * news[n] * admit[n] * (_ONE - admit[n])
        by_news[n] = by_cell[n] * admit[n] * (_ONE - news[n] * news[n])
    for n in range(len(after)):
        by_keep[n] = by_cell[n] * before[n] * keep[n] * (_ONE - keep[n])
        by_cell[n] *= keep[n]


@_fast
def _add(total: Floats, part: Floats) -> None:
    total, part = total.ravel(), part.ravel()
    for n in range(len(total)):
        total[n] += part[n]
