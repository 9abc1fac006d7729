"""A sensor's move over the last 64 samples, against the move that its witnesses imply.

    sudden   the least of its last three errors, since a late witness is wrong for one or two
    lasting  the mean error of the last 16 or so, against any group: see `dissent.py`

It forgets an error within a few hundred samples, so seasons and ageing raise no alarm here.
"""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Struct, Structs
from estimator.detectors.dissent import weigh_groups
from estimator.detectors.interface import Sign
from estimator.detectors.testimony import (
    Lesson,
    Limits,
    SampleDetector,
    Test,
    examines,
    testify,
)
from estimator.samples import Kind
from estimator.witnesses.prediction import beyond_doubt
from estimator.witnesses.relations import GROUPS, SLOW

SUDDEN, LASTING = range(2)

# In the order of the tests. Tuned: see docs/detectors.md.
_MARGINS = (1.9, 1.9)  # times the clean log's record
_FLOORS = (2.5, 1.5)  # tolerances
_LEAST = (4.0, 2.0)  # spreads, for a log too short to have a record


class PartingRule(NamedTuple):
    span: float = 16.0  # samples; most honest errors have come and gone by then; tuned
    reserve: float = 1.3  # tuned


RECENT = np.dtype([
    ("last", "<f8"), ("last_but_one", "<f8"),  # errors over their widening
    ("roots", "<f8", GROUPS + 1),
])  # fmt: skip


class PartingKit(NamedTuple):
    own: Structs
    first: int


class Parting(SampleDetector):
    name = "parting"
    constants = PartingRule
    learns = Limits
    remembers = RECENT
    Kit = PartingKit
    tests = (
        Test(Sign(20, "it has broken away from its witnesses"), Kind.NONE, SLOW),
        Test(Sign(21, "it has stopped following its witnesses"), Kind.NONE, SLOW),
    )

    @classmethod
    def learn(cls, lesson: Lesson) -> Limits:
        limit, floor = lesson.limits(_MARGINS, _FLOORS)
        least = np.array(_LEAST)[:, None] * lesson.relations.spread[:, None, :, SLOW]
        return Limits(np.maximum(limit, least), floor)


@examines(PartingKit)
def _examine(kit: PartingKit, now: Struct, tags: Structs, row: int) -> None:
    for i in range(len(kit.own)):
        tag, own = tags[i], kit.own[i]
        if not tag.tested:
            continue
        error = beyond_doubt(tag, tag.lead, SLOW)
        three = error / tag.widening[tag.lead, SLOW], own.last, own.last_but_one
        own.last, own.last_but_one = three[0], three[1]
        least = max(min(three), -max(three), 0.0)
        testify(tag, own, kit.first, SUDDEN, least, error, tag.calm_index + 1)
        weigh_groups(now, tag, own, kit.first, LASTING, SLOW)
        tag.testimony[kit.first + LASTING].since = tag.calm_index + 1
