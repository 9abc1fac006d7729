"""One sample's way: the stage, each detector, the judge, the window, and the stage's memory."""

from functools import cache
from typing import Any

from numba import literal_unroll

from estimator.arrays import Codes, Floats, Ints, Structs
from estimator.detectors.interface import Assessment
from estimator.detectors.testimony import EXAMINERS, examine
from estimator.judge.charges import weigh_sensors
from estimator.judge.evidence import weigh_evidence
from estimator.judge.plant import weigh_plant
from estimator.judge.windows import add_to_window, close_window, expected_reading, expected_spread
from estimator.kernel.compiler import entry_point, version_of
from estimator.running.strangers import count_strangers
from estimator.samples import Reconstruction
from estimator.witnesses.memory import remember
from estimator.witnesses.prediction import predict
from estimator.witnesses.readings import take_row


def _run(
    scene: Structs,
    tags: Structs,
    kits: tuple,
    courts: Structs,
    episodes: Structs,
    index: Ints,
    values: Floats,
    modes: Codes,
    closes: Ints,
    found: Assessment,
    trace: Reconstruction,
    peaks: Floats,
) -> None:
    """`closes` says how many rows come before the end of each window. `trace` and `peaks`, which
    is (tags + 1, tests, lead group), are filled in unless they are empty."""
    now, court, w = scene[0], courts[0], 0
    for row in range(len(index) + 1):
        while w < len(closes) and closes[w] == row:
            close_window(court, now, tags, episodes, found, w)
            w += 1
        if row == len(index):
            return
        take_row(now, tags, index[row], values, modes, row)
        predict(now, tags)
        count_strangers(now, tags)
        for kit in literal_unroll(kits):
            examine(kit, now, tags, row)
        weigh_evidence(court, now, tags, episodes)
        weigh_sensors(court, now, tags, episodes, weigh_plant(court, now, tags, episodes))
        for i in range(now.inputs, len(episodes)):
            add_to_window(court, tags[i], episodes[i], values[i, row])
        for sensor in range(len(trace.expected)):
            i = now.inputs + sensor
            trace.expected[sensor, row] = expected_reading(tags[i], episodes[i])
            trace.spread[sensor, row] = expected_spread(now, tags[i])
        for i in range(len(peaks)):
            for test in range(court.test_count):
                surprise, lead = tags[i].testimony[test].surprise, tags[i].lead
                peaks[i, test, lead] = max(peaks[i, test, lead], surprise)
        remember(now, tags)


@cache
def compiled_loop() -> Any:
    """Only once the detectors have been imported is all of its source known."""
    return entry_point(_run, "".join(version_of(f.__module__) for f in EXAMINERS.values()))
