"""A made-up plant for the detectors of fitted plants, and a way to run them on arrays."""

from functools import cache

import numpy as np
from scipy.signal import lfilter

from estimator.commissioning.learning import learn
from estimator.detectors.registry import hearing_of
from estimator.identification.fit import FitSettings, blank_plant
from estimator.model.plant import Learning
from estimator.samples import Chunk

CLEAN_ROWS, HOUR_US, TAGS = 3000, 3_600_000_000, 8
START, SHIFT_AFTER = 100_000, 300
SWITCH, FLOW, POWER, COARSE, ANALYSER, COUNTER, CONSTANT, VANE = range(8, 16)
GAINS = np.array([[1, 0], [1, 0.4], [0.8, -0.6], [0, 1], [0.5, 1], [-0.7, 0.8], [1, 1], [1, -0.2]])


def smooth(rows, seed, count=1):
    """Slow random loads with a deviation of about 1."""
    return lfilter([0.28], [1, -0.96], np.random.default_rng(seed).normal(size=(count, rows)))


def readings(rows, seed, gains=GAINS):
    """Tags that each see two loads, with noise of 0.05, around 50."""
    noise = np.random.default_rng(seed + 1000).normal(size=(len(gains), rows))
    return 50 + gains @ smooth(rows, seed, gains.shape[1]) + 0.05 * noise


def rough(rows, seed, gains=GAINS):
    """The same, but each tag also wanders by itself, and its noise comes in bursts."""
    random = np.random.default_rng(seed + 2000)
    wander = lfilter([0.008], [1, -0.998], random.normal(size=(len(gains), rows)))
    bursts = 0.03 * np.exp(0.7 * smooth(rows, seed + 3000)) * random.standard_t(3, wander.shape)
    return readings(rows, seed, gains) + wander + bursts


def mixed(rows, seed, off=slice(0)):
    """The usual tags, then a pump, a coarse tag, an analyser, a counter and three vanes."""
    values, random = readings(rows, seed), np.random.default_rng(seed)
    on = smooth(rows, seed + 1)[0] > -0.3
    on[off] = False
    flow, power = on * (np.array([[20], [7]]) + 0.2 * random.normal(size=(2, rows)))
    heading = np.cumsum(random.normal(0, 12, rows))
    vanes = (heading + np.array([[0], [5], [-8]]) + random.normal(0, 2, (3, rows))) % 360
    held = values[0, np.arange(rows) // 5 * 5]
    total = np.cumsum(values[3] - 44 + 0.05 * random.normal(size=rows))
    return np.vstack(
        [values, on, flow, power, values[4].round(), held, total, 0 * total + 7, vanes]
    )


def learnt_from(values, inputs=0, tolerance=None, **told):
    """The tags are T0, T1, … and `told` holds fields of Learning."""
    tags = tuple(f"T{i}" for i in range(len(values)))
    tolerances = dict.fromkeys(tags, tolerance) if tolerance else {}
    settings = FitSettings(
        name="made up", inputs=tags[:inputs], sensors=tags[inputs:], tolerance=tolerances
    )
    told = {"roles": (), "witnesses": (), "sensitivity": 1.0, "shift_after": SHIFT_AFTER} | told
    return learn(blank_plant(settings, HOUR_US), Learning(**told), [chunk_of(values, 0)])


@cache
def usual(make=readings):
    return learnt_from(make(CLEAN_ROWS, seed=1))


def chunk_of(values, start=START):
    return Chunk(start + np.arange(values.shape[1]), np.ascontiguousarray(values))


class Watch:
    """One log, heard piece by piece, with a window for each row."""

    def __init__(self, learnt):
        self.hearing, self._next = hearing_of(learnt.entries), START
        self.states = self.hearing.initial_state()

    def hear(self, values, **options):
        chunk, rows = chunk_of(values, self._next), values.shape[1]
        self._next += rows
        return self.hearing.hear(self.states, chunk, np.arange(rows) + 1, **options)

    def accept(self, sensors):
        self.hearing.accept(self.states, sensors)

    def drift(self):
        return self.hearing.drift(self.states)


def run(learnt, values, **options):
    return Watch(learnt).hear(values, **options)


def witnesses(learnt, tag):
    """Their numbers, best first."""
    return hearing_of(learnt.entries).relations.witnesses_of(tag)


def named(found, rows=slice(None)):
    """The sensors that are isolated in any of these rows."""
    return np.flatnonzero(found.isolated[rows].any(axis=0)).tolist()
