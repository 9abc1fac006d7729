"""A stop is no place to hide. Both tests count samples, up while they hold and down while not.

dissent  a sensor rests while its unit runs, or does not rest while it is stopped
runs on  a unit is said to be stopped, and its telltales say that it runs. That blames nobody.
"""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Struct, Structs
from estimator.detectors.interface import Sign
from estimator.detectors.testimony import (
    Lesson,
    Limits,
    SampleDetector,
    Test,
    examines,
)
from estimator.kernel.compiler import plain
from estimator.running.units import Mode
from estimator.samples import Kind
from estimator.witnesses.relations import GROUPS

DISSENT, RUNS_ON = range(2)

_MARGIN = 2.0  # times the clean log's record
_LEAST = (6.0, 16.0)  # samples, for each test: tags are logged a little apart, and telltales lag


class StopsRule(NamedTuple):
    beyond: float = 8.0  # samples past its limit at which a count stops, so that an alarm ends soon
    patience: int = 100  # samples of alarm, after which it is a new way of running
    pardon: int = 4000  # samples for which that way is then known


COUNTS = np.dtype([
    ("count", "<f8", 2), ("since", "<i8", 2), ("alarmed", "<i8", 2),  # samples
    ("pardoned", "<i8", 2),  # samples that are left
])  # fmt: skip


class StopsKit(NamedTuple):
    own: Structs
    first: int


class Stops(SampleDetector):
    name = "stops"
    constants = StopsRule
    learns = Limits
    remembers = COUNTS
    Kit = StopsKit
    names_a_bias = False
    tests = (
        Test(Sign(60, "it does not stop and start with its unit"), Kind.NONE, in_a_stop=True),
        Test(Sign(61, "its unit is said to be stopped, and runs on"), Kind.OTHER, in_a_stop=True),
    )

    @classmethod
    def learn(cls, lesson: Lesson) -> Limits:
        """A floor is in samples here, and no limit depends on the witnesses."""
        records = lesson.peaks[:, :-1].max(axis=(0, 3))
        limit = _MARGIN ** (1 / lesson.sensitivity) * records + _LEAST
        return Limits(np.repeat(limit[:, :, None], GROUPS + 1, axis=2), limit)


@examines(StopsKit)
def _examine(kit: StopsKit, now: Struct, tags: Structs, row: int) -> None:
    plant = tags[len(kit.own)]
    plant.evidence[kit.first + RUNS_ON] = 0.0
    for i in range(len(kit.own) if now.has_units else 0):
        tag, own = tags[i], kit.own[i]
        tag.evidence[kit.first + DISSENT] = _count(now, tag, own, kit.first, DISSENT, Mode.DISSENTS)
        evidence = _count(now, tag, own, kit.first, RUNS_ON, Mode.RUNS_ON)
        plant.evidence[kit.first + RUNS_ON] = max(plant.evidence[kit.first + RUNS_ON], evidence)
        tag.evidence[kit.first + RUNS_ON] = min(evidence, 1.0)  # a suspect, and never accused


@plain
def _count(now: Struct, tag: Struct, own: Struct, first: int, test: int, sign: Mode) -> float:
    """Returns the evidence."""
    said, limit, holds = tag.testimony[first + test], own.limit[test, 0], tag.mode & sign.value > 0
    if own.count[test] == 0:
        own.since[test], own.alarmed[test] = now.index, 0
    count = own.count[test] + 1 if holds else max(own.count[test] - 1, 0.0)
    needed = max(limit, own.floor[test])
    own.count[test] = count = min(count, needed + own.beyond)
    own.alarmed[test] += count > needed
    is_new_way = own.alarmed[test] > own.patience
    own.pardoned[test] = own.pardon if is_new_way else max(own.pardoned[test] - 1, 0)
    count = 0.0 if own.pardoned[test] else count
    said.surprise, said.since = count / limit, own.since[test]
    return count / needed
