"""A log with every kind of lie, and what the compiled stage and detectors make of each sample.

The product's loop keeps nothing of a sample but the judge's word. So the same parts are run here in
a loop that keeps it all, with the judge's accusations and releases played back to them.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numba import literal_unroll

from estimator.detectors.registry import hearing_of
from estimator.detectors.testimony import EXAMINERS, examine
from estimator.kernel.compiler import entry_point, version_of
from estimator.running.strangers import count_strangers
from estimator.running.units import modes
from estimator.samples import Chunk
from estimator.witnesses.memory import distrust, remember, start_afresh
from estimator.witnesses.prediction import excursion, predict
from estimator.witnesses.readings import take_row
from estimator.witnesses.scene import Trust, scene_of
from tests.estimator.fitted import (
    ANALYSER,
    CLEAN_ROWS,
    COARSE,
    COUNTER,
    FLOW,
    POWER,
    START,
    SWITCH,
    TAGS,
    VANE,
    learnt_from,
    mixed,
    readings,
)

ROWS, INPUTS = 2000, 1
LATENESS = 7  # samples by which each accusation is said to have come after its lie


@cache
def learnt():
    return learnt_from(with_more(mixed(CLEAN_ROWS, seed=1)), inputs=INPUTS)


def with_more(values):
    """With a transmitter whose range is too small, a weir, and a tag that follows the pump."""
    values[6] = np.minimum(values[6], 52.3)
    return np.vstack(
        [values, np.maximum(values[5] - 49.5, 0), 30 + 10 * values[SWITCH] + 0.3 * values[0]]
    )


def eventful_log():
    random, values = np.random.default_rng(5), with_more(mixed(ROWS, seed=2))
    values[[SWITCH, FLOW, POWER], 1240:1300], values[-1, 1240:1300] = 0, values[-1].max()
    values[SWITCH, 1330:1360] = 1 - values[SWITCH, 1330:1360]
    values[1, 60:140] += 2
    values[2, 100:500] += np.linspace(0, 4, 400)
    values[3, 200:280] = values[3, 199]
    values[4, 300:360] += random.uniform(-1, 1, 60)
    values[5, 420:425], values[0, 440] = 1e308, np.inf
    values[VANE, 480:560] = (values[VANE, 480:560] + 60) % 360
    values[COUNTER, 600:] -= np.minimum(np.arange(ROWS - 600), 20) * 12
    values[COUNTER, 680] = 0
    values[COUNTER, 720:] -= values[COUNTER, 719]
    values[-2, 740:760] = -3
    values[FLOW, 780:1000] = 0
    values[3, 1730:1840] = 44
    values[2, 1860:1990] = values[2, 1859] - 5
    values[6, 1020:1220] = values[6, 520:720] + random.normal(0, 0.01, 200)
    values[7, 1000:1400] += 1.5
    values[:, 1450:1490] = values[:, 1449:1450]
    values[COUNTER, 1450:1490] = np.nan
    values[1:TAGS, 1510:1560] = readings(50, 5, np.eye(TAGS))[1:]
    upset = [*range(TAGS), FLOW, POWER, COARSE, ANALYSER]
    values[upset, 1600:1720] += random.choice([-8, 8], (len(upset), 1))
    values[1, 90:93] = values[2, 600:630] = np.nan
    values[random.random(values.shape) < 0.003] = np.nan
    steps = np.ones(ROWS, np.int64)
    steps[[120, 330, 1850]] = 2, 5, 500
    return Chunk(START + np.cumsum(steps), values)


def _keep_every_sample(scene, tags, kits, index, values, modes, trust, nows, seen):
    now = scene[0]
    for row in range(len(index)):
        take_row(now, tags, index[row], values, modes, row)
        predict(now, tags)
        count_strangers(now, tags)
        for kit in literal_unroll(kits):
            examine(kit, now, tags, row)
        nows[row] = scene[0]
        for i in range(len(tags)):
            seen[row, i] = tags[i]
        for i in range(len(values)):
            tag, was_accused = tags[i], tags[i].trust == Trust.DISTRUSTED
            if trust[row, i] == Trust.DISTRUSTED and not was_accused:
                distrust(now, tag, excursion(tag), now.index - LATENESS)
            elif trust[row, i] != Trust.DISTRUSTED and was_accused:
                start_afresh(now, tag)
            tag.trust = trust[row, i]
        remember(now, tags)


class Heard(NamedTuple):
    log: Chunk
    trust: np.ndarray  # (rows, tags) as the judge leaves it at each sample
    now: np.ndarray  # (rows,)
    tags: np.ndarray  # (rows, tags + 1) as the judge finds them


@cache
def heard():
    hearing, log = hearing_of(learnt().entries), eventful_log()
    found = hearing.hear(hearing.initial_state(), log, np.arange(ROWS) + 1)
    trust = np.where(found.isolated, Trust.DISTRUSTED, Trust.WATCHED * found.shifted)
    trust = np.pad(trust, ((0, 0), (INPUTS, 0)))

    states = hearing.initial_state()
    kits = tuple(
        d.take_kit(states[d.name], log, hearing.columns[d.name].start) for d in hearing.detectors
    )
    scene, tags = scene_of(entry("witnesses").constants, hearing.relations, states["witnesses"])
    running = modes(hearing.relations.units, states["witnesses"].tags[:-1], log.values)
    nows, seen = np.zeros(ROWS, scene.dtype), np.zeros((ROWS, len(tags)), tags.dtype)
    sources = "".join(version_of(function.__module__) for function in EXAMINERS.values())
    loop = entry_point(_keep_every_sample, sources)
    loop(scene, tags, kits, log.index, log.values, running, trust, nows, seen)
    return Heard(log, trust, nows, seen)


def entry(name):
    return next(entry for entry in learnt().entries if entry.name == name)


def column(name):
    """The number of a detector's first test."""
    return hearing_of(learnt().entries).columns[name].start


def assert_testimony_is_that_of(twin, name, always=False, tests=slice(None)):
    """`twin(rule, learnt, i)` has a method `testify(now, tag)`, which is called at every sample.
    For each test it returns what it says, by the names of the testimony's fields and "evidence".
    Unless `always`, only tested samples count.
    Each of the `tests` must have accused somebody, and have let them go again."""
    first, alarms = column(name), []
    for i in range(INPUTS, len(heard().log.values)):
        sensor, seen = twin(entry(name).constants, entry(name).learnt, i), heard().tags[:, i]
        said = [sensor.testify(now, tag) for now, tag in zip(heard().now, seen, strict=True)]
        rows = np.flatnonzero([each is not None for each in said] & (seen["tested"] | always))
        for test in range(len(said[rows[0]])):
            compiled = seen["testimony"][:, first + test]
            for field in ("evidence", *compiled.dtype.names):
                known = [row for row in rows if field in said[row][test]]
                theirs = seen[field][:, first + test] if field == "evidence" else compiled[field]
                np.testing.assert_allclose(
                    theirs[known],
                    [said[row][test][field] for row in known],
                    rtol=1e-9,
                    atol=1e-7,
                    err_msg=f"{field} of test {test} against tag {i}",
                )
        alarms.append(seen["evidence"][rows, first : first + test + 1] > 1)
    ended = np.any([(alarm[:-1] & ~alarm[1:]).any(axis=0) for alarm in alarms], axis=0)
    assert ended[tests].all(), f"the log has no episode for the tests {np.flatnonzero(~ended)}"
