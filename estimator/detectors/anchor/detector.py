"""A sensor's level against the one that its witnesses imply, by relations that never move.

Nothing here follows the sensor, so a lie is caught at the same size however slowly it grows. That
size is the bound of its best group, which widens only while the members are outside their clean
range. With the honest error on top, it is the sensor's reach.
"""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Struct, Structs
from estimator.detectors.dissent import weigh_groups
from estimator.detectors.interface import Sign
from estimator.detectors.testimony import (
    UNREACHABLE,
    Lesson,
    Limits,
    SampleDetector,
    Test,
    examines,
)
from estimator.samples import Kind
from estimator.witnesses.relations import ALONE, GROUPS, LEVEL, NOBODY, Relations

# Tuned: see docs/detectors.md.
_MARGIN = 2.0  # times the clean log's record
_FLOOR = 7.5  # tolerances, which is 1.5 deviations by default: seasons move relations that far
_FINEST = 2.0  # tolerances, whatever the user says: the witnesses may be out by one too
_LEAST = 4.0  # spreads, for a log too short to have a record
_USELESS = 0.8  # deviations: a group with a larger spread says next to nothing about the level


class AnchorRule(NamedTuple):
    span: float = 24.0  # samples; longer than a change of load takes to settle; tuned
    reserve: float = 1.3  # tuned


DRIFTS = np.dtype([
    ("roots", "<f8", GROUPS + 1),
    ("calm_index", "<i8"),  # when the mean of its error was last within its spread
])  # fmt: skip


class AnchorKit(NamedTuple):
    own: Structs
    first: int


class Anchor(SampleDetector):
    name = "anchor"
    constants = AnchorRule
    learns = Limits
    remembers = DRIFTS
    Kit = AnchorKit
    tests = (
        Test(
            Sign(30, "it is further from its witnesses than the clean log allows"),
            Kind.NONE,
            LEVEL,
            habituates=False,
        ),
    )

    @classmethod
    def learn(cls, lesson: Lesson) -> Limits:
        limit, floor = (each[:, 0] for each in lesson.limits((_MARGIN,), (_FLOOR,)))
        relations, given = lesson.relations, lesson.drift_limit
        floor = np.maximum(floor, _FINEST * relations.tolerance)
        spread = relations.spread[:, :, LEVEL]
        limit = np.maximum(limit, _LEAST * spread)
        limit[(spread > _USELESS) | (relations.members[:, :, 0] == NOBODY)] = UNREACHABLE
        # The user's limit is for the best group. The others stay as much wider as they were.
        chosen = given > 0
        wider = np.maximum(spread / spread[:, :1], 1)
        wider[:, ALONE] = np.where(relations.members[:, 0, 0] == NOBODY, 1, UNREACHABLE)
        limit[chosen] = np.minimum(given[:, None] * wider, UNREACHABLE)[chosen]
        return Limits(limit[:, None], np.where(chosen, given, floor)[:, None])

    def reach(self, relations: Relations) -> Floats:
        """The best group's bound, and an honest error of two spreads against the lie."""
        limit, spread = self.learnt.limit[:, 0], relations.spread[:, :, LEVEL]
        best = np.where(relations.members[:, 0, 0] == NOBODY, ALONE, 0)[:, None]
        bound, honest = (np.take_along_axis(x, best, 1)[:, 0] for x in (limit, spread))
        reach = np.maximum(bound, self.learnt.floor[:, 0]) + 2 * honest
        return np.where(bound < UNREACHABLE, reach, np.inf)


@examines(AnchorKit)
def _examine(kit: AnchorKit, now: Struct, tags: Structs, row: int) -> None:
    for i in range(len(kit.own)):
        tag, own = tags[i], kit.own[i]
        if not tag.tested:
            continue
        weigh_groups(now, tag, own, kit.first, 0, LEVEL)
        if now.is_tick:
            said = tag.testimony[kit.first]
            group = said.group if tag.evidence[kit.first] else tag.lead
            if own.roots[group] ** 2 < tag.spread[group, LEVEL] + tag.tolerance / 4:
                own.calm_index = now.index
            said.since = own.calm_index + 1
