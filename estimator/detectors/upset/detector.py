"""Three things that no one sensor can be blamed for.

misfit   the mean of min(z², cap) over the sensors, where z is an error over its spread
frozen   the samples in a row in which every reading lies on a straight line
strange  a way of running that was never seen has just begun: see `running/strangers.py`

A few liars must not pass for a misfit. So each sensor counts by the better of two groups of
witnesses, and the worst sensors are left out.
"""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Struct, Structs
from estimator.detectors.interface import Sign
from estimator.detectors.testimony import UNREACHABLE, Lesson, SampleDetector, Test, examines
from estimator.kernel.compiler import plain
from estimator.records import joined
from estimator.samples import Chunk, Kind
from estimator.witnesses.prediction import beyond_doubt
from estimator.witnesses.relations import ALONE, LEVEL, SLOW, Role
from estimator.witnesses.scene import Trust

MISFIT, FROZEN, STRANGE = range(3)
_MISFIT_MARGIN = 1.5  # times the clean log's highest peak; tuned
_LEAST_MISFIT = 1.0  # that of errors which are as large as their spreads
_FROZEN_MARGIN, _LEAST_FROZEN = 2.0, 4.0  # times its second longest run; the longest may be a fault
_ROUNDING = 1.5  # resolutions by which the second difference of a rounded line may be out
_FINE = 4  # resolutions in a usual step. A coarser tag always lies on a line, to within rounding.


class UpsetRule(NamedTuple):
    span: float = 16.0  # samples over which the misfit is averaged
    cap: float = 25.0  # five spreads, so that a few sensors are no upset
    excused: int = 3  # sensors that count for nothing, since so many may be lying


class Learnt(NamedTuple):
    limit: Floats  # (tests,)
    grain: Floats  # (tags,) a second difference that is only rounding, in deviations


class Course(NamedTuple):
    tags: Structs  # (tags,) with each one's last `change`
    statistics: Floats  # (tests + 1,) and last, how many sensors were distrusted at the last tick


class UpsetKit(NamedTuple):
    own: Structs
    first: int
    limit: Floats
    statistics: Floats
    worst: Floats  # room for the excused sensors' misfits


class Upset(SampleDetector):
    name = "upset"
    constants = UpsetRule
    learns = Learnt
    names_a_bias = False
    tests = (
        Test(Sign(50, "many sensors are off at once"), Kind.OTHER),
        Test(Sign(51, "the feed is frozen"), Kind.STUCK, habituates=False),
        Test(Sign(52, "it has never run like this"), Kind.OTHER),
    )

    @classmethod
    def unlimited(cls, tags: int) -> Learnt:
        return Learnt(np.full(len(cls.tests), UNREACHABLE), np.zeros(tags))

    @classmethod
    def rehearsing(cls, lesson: Lesson) -> Learnt:
        gaps = (np.diff(np.unique(levels[~np.isnan(levels)])) for levels in lesson.levels)
        resolution = np.array([np.quantile(gap, 0.1) if len(gap) else 0.0 for gap in gaps])
        is_fine = _FINE * resolution < lesson.relations.usual_move[:, 0]
        return cls.unlimited(len(is_fine))._replace(grain=_ROUNDING * resolution * is_fine)

    @classmethod
    def learn(cls, lesson: Lesson) -> Learnt:
        misfits, runs, _ = np.sort(lesson.peaks[:, -1, :, 0], axis=0).T
        # A plant whose highest peak is far above its usual one will outdo that by far.
        unevenness = max(misfits[-1] / max(np.median(misfits), 1e-9), 1)
        margin = _MISFIT_MARGIN ** (1 / lesson.sensitivity) * unevenness**2
        misfit = max(margin * misfits[-1], _LEAST_MISFIT)
        limit = np.array([misfit, max(_FROZEN_MARGIN * runs[-2], _LEAST_FROZEN), 0.5])
        return cls.rehearsing(lesson)._replace(limit=limit)

    def initial_state(self) -> Course:
        return Course(np.zeros(self.tags, [("change", "<f8")]), np.zeros(len(self.tests) + 1))

    def take_kit(self, state: Course, chunk: Chunk, first: int) -> UpsetKit:
        own = joined(state.tags, grain=self.learnt.grain, **self.rule._asdict())
        worst = np.zeros(min(self.rule.excused, self.tags // 2))
        return UpsetKit(own, first, self.learnt.limit, state.statistics, worst)


@examines(UpsetKit)
def _examine(kit: UpsetKit, now: Struct, tags: Structs, row: int) -> None:
    statistics, plant, rule = kit.statistics, tags[len(kit.own)], kit.own[0]
    if now.is_tick:
        misfit, distrusted = _misfit(tags, rule.cap, kit.worst)
        if statistics[-1] < distrusted <= len(kit.worst):  # a liar has been found: look again
            statistics[MISFIT] = min(statistics[MISFIT], misfit)
        statistics[-1] = distrusted
        statistics[MISFIT] += (misfit - statistics[MISFIT]) * now.tick / rule.span
    statistics[FROZEN] = statistics[FROZEN] + 1 if _is_straight(tags, kit.own) else 0
    statistics[STRANGE] = now.is_strange
    for test in range(len(kit.limit)):
        plant.testimony[kit.first + test].surprise = statistics[test]
        plant.evidence[kit.first + test] = statistics[test] / kit.limit[test]


@plain
def _misfit(tags: Structs, cap: float, worst: Floats) -> tuple:
    total, count, distrusted = 0.0, -len(worst), 0
    for place in range(len(worst)):
        worst[place] = 0.0
    for i in range(len(tags)):
        tag = tags[i]
        if tag.tested and tag.role != Role.CONSTANT and tag.trust != Trust.WATCHED:
            squared, count = _squared_error(tag, cap), count + 1
            distrusted += tag.trust == Trust.DISTRUSTED
            for place in range(len(worst)):
                if squared > worst[place]:
                    worst[place], squared = squared, worst[place]
            total += squared
    return total / max(count, 1), distrusted


@plain
def _squared_error(tag: Struct, cap: float) -> float:
    """Of its move and its level together, in spreads, against the better of two groups."""
    least, groups = cap, 0
    for group in range(tag.lead, ALONE + 1):
        if tag.heard[group] and groups < 2:
            squared, groups = 0.0, groups + 1
            for band in (SLOW, LEVEL):
                usual = tag.spread[group, band] ** 2 + (tag.tolerance / 4) ** 2
                squared += beyond_doubt(tag, group, band) ** 2 / usual / 2
            least = min(least, squared)
    return least


@plain
def _is_straight(tags: Structs, own: Structs) -> bool:
    """A plant at rest is no frozen feed, and one sensor by itself is only stuck."""
    present, bent, restless = 0, False, False
    for i in range(len(own)):
        tag = tags[i]
        if tag.tested and tag.role != Role.CONSTANT:
            bent |= abs(tag.change - own[i].change) > own[i].grain + 1e-9
            restless |= tag.role <= Role.ANGLE and abs(tag.level - tag.rest) > tag.tolerance
            own[i].change, present = tag.change, present + 1
    return present > 1 and restless and not bent
