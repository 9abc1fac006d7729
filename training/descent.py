"""Fit the network to examples, by Adam."""

import numpy as np
from numba import njit
from numpy.random import Generator
from scipy.special import expit

from estimator.arrays import Flags, Floats, Ints, Structs
from estimator.detectors.release_0_2.cues import SIGNED_CUES
from estimator.detectors.release_0_2.settings import CELLS, CUES, HIDDEN
from training.backpropagation import Network, backward, forward

EVEN_ODDS = 6.0  # the score at which a lie is as likely as not, so that scores are mostly positive

_LIES, _HONEST = 12, 20  # examples in a batch
_RATE, _DECAY = 6e-3, 0.02
_STEPS_PER_ALARM = 15  # a false alarm costs as much as so many wrong steps, however short it is
_JITTER = 0.15  # of each cue's size, so that no plant is known by its exact levels
_HALVES = np.arange(2**16, dtype=np.uint16).view(np.float16).astype(np.float32)


def untrained(random: Generator) -> Network:
    """Its cells start with memories from one step to fifty, and it accuses nobody."""
    mixing = random.normal(0, 0.8 / np.sqrt(CUES), (CUES + 1, HIDDEN))
    gates = random.normal(0, 0.7 / np.sqrt(HIDDEN + CELLS), (HIDDEN + CELLS + 1, 4, CELLS))
    gates[-1] = np.outer([-2, 4, 0, 0], np.linspace(0, 1, CELLS))
    readout = np.append(random.normal(0, 0.3, CELLS), EVEN_ODDS - 2)
    return Network(*(w.astype(np.float32) for w in (mixing, gates.reshape(-1, 4 * CELLS), readout)))


def loss(scores: Floats, lying: Flags, weight: Floats) -> tuple[float, Floats]:
    """The cross-entropy of each step and of each example's worst honest one, and its slopes."""
    odds, every = scores - EVEN_ODDS, np.arange(scores.shape[1])
    honest = np.where(lying | (weight < 0.5), -np.inf, odds)
    worst = honest.argmax(axis=0), every
    total = np.sum(weight * (np.logaddexp(0, odds) - lying * odds))
    total += _STEPS_PER_ALARM * np.logaddexp(0, honest[worst]).sum()
    slopes = weight * (expit(odds) - lying)
    slopes[worst] += _STEPS_PER_ALARM * expit(honest[worst])
    return total / weight.size, np.ascontiguousarray(slopes / weight.size)


def descend(network: Network, examples: Structs, batches: int, random: Generator) -> float:
    """Update the network in place. Returns the mean loss over the last tenth of the batches."""
    lies, honest = np.flatnonzero(examples["is_lie"]), np.flatnonzero(~examples["is_lie"])
    means, squares = ([np.zeros_like(weights) for weights in network] for _ in range(2))
    memory, losses = np.zeros((2, CELLS, _LIES + _HONEST), np.float32), []
    for number in range(batches):
        chosen = np.append(random.choice(lies, _LIES), random.choice(honest, _HONEST))
        random.shuffle(chosen)
        factors = random.lognormal(0, _JITTER, (CUES, len(chosen))).astype(np.float32)
        factors[:SIGNED_CUES] *= random.choice([-1, 1], len(chosen))
        cues = _batch(examples["cues"].view(np.uint16), chosen, factors, _HALVES)
        done = forward(network, cues, memory)
        # Most examples start from the memory that another left, as a sensor does after years.
        memory *= (random.random(len(chosen)) < 0.7) & (done.scores[-1] < EVEN_ODDS)
        total, slopes = loss(done.scores, examples["lying"][chosen].T, examples["weight"][chosen].T)
        losses.append(total)

        gradient = backward(network, cues, done, slopes)
        shortening = min(0.25 / np.sqrt(sum(np.sum(part**2) for part in gradient)), 1)
        rate = _RATE * min((number + 1) / 200, 1, 1.5 * (1 - number / batches))
        for weights, part, mean, square in zip(network, gradient, means, squares, strict=True):
            mean += 0.1 * (shortening * part - mean)
            square += 0.02 * ((shortening * part) ** 2 - square)
            weights -= rate * mean / (np.sqrt(square) + 1e-9)
            weights[:-1] *= 1 - rate * _DECAY * (weights.ndim - 1)
    return float(np.mean(losses[-batches // 10 :]))


@njit
def _batch(halves: Ints, chosen: Ints, factors: Floats, values: Floats) -> Floats:
    """(steps, cues and a row of ones, examples). Numba must look up half floats."""
    batch = np.ones((halves.shape[1], CUES + 1, len(chosen)), np.float32)
    for step in range(len(batch)):
        for n, example in enumerate(chosen):
            for cue in range(CUES):
                batch[step, cue, n] = factors[cue, n] * values[halves[example, step, cue]]
    return batch
