"""A made-up plant for the learned tests, and a way to run them on arrays."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

from estimator.detectors.learned.learning import learn
from estimator.detectors.release_0_2.assessment import assess
from estimator.detectors.release_0_2.state import initial_state
from estimator.samples import Chunk

CLEAN_ROWS, HOUR_US, TAGS = 3000, 3_600_000_000, 8
_GAINS = np.array([[1, 0], [1, 0.4], [0.8, -0.6], [0, 1], [0.5, 1], [-0.7, 0.8], [1, 1], [1, -0.2]])


def smooth(rows, seed, count=1):
    """Slow random loads with a deviation of about 1."""
    return lfilter([0.28], [1, -0.96], np.random.default_rng(seed).normal(size=(count, rows)))


def readings(rows, seed, gains=_GAINS):
    """Tags that each see two loads, with noise of 0.05, around 50."""
    noise = np.random.default_rng(seed + 1000).normal(size=(len(gains), rows))
    return 50 + gains @ smooth(rows, seed, gains.shape[1]) + 0.05 * noise


def rough(rows, seed, gains=_GAINS):
    """The same, but each tag also wanders by itself, and its noise comes in bursts."""
    random = np.random.default_rng(seed + 2000)
    wander = lfilter([0.008], [1, -0.998], random.normal(size=(len(gains), rows)))
    bursts = 0.03 * np.exp(0.7 * smooth(rows, seed + 3000)) * random.standard_t(3, wander.shape)
    return readings(rows, seed, gains) + wander + bursts


def learnt_from(values, **options):
    options = {"inputs": 0, "window": 1, "period_us": HOUR_US} | options
    return learn([Chunk(np.arange(values.shape[1]), values)], **options)


@cache
def usual(make=readings):
    return learnt_from(make(CLEAN_ROWS, seed=1))


def chunk_of(values, start=100_000):
    return Chunk(start + np.arange(values.shape[1]), np.ascontiguousarray(values))


def run(settings, values, state=None, start=100_000, **options):
    """With a window for each row."""
    state = state or initial_state(settings)
    ends = np.arange(values.shape[1]) + 1
    return assess(settings, state, chunk_of(values, start), ends, **options)


def named(found, rows=slice(None)):
    """The sensors that are isolated in any of these rows."""
    return np.flatnonzero(found.isolated[rows].any(axis=0)).tolist()
