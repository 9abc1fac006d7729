"""The tests of a sensor against its own physics, and their limits."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats
from estimator.detectors.interface import Sign
from estimator.detectors.physics.checks import (
    FALL,
    FLAT,
    HABITS,
    LEAP,
    NEGATIVE,
    NOISE,
    RESTING,
    SETTLED_STEP,
    PhysicsKit,
    PhysicsRule,
)
from estimator.detectors.testimony import UNREACHABLE, Lesson, SampleDetector, Test
from estimator.samples import Kind
from estimator.witnesses.relations import SLOW, STEP, Role

# In the order of the tests. Tuned: see docs/detectors.md.
_MARGINS = (3.0, 1.6, 2.2, 1.8, 1.0, 1.0, 4.0)  # times the clean log's record
_FLOORS = (3.0, 2.0, 1.75, 1.0, 1.0, 1.0, 4.0)  # tolerances
_LEAST_STEP = 1.5  # times the errors around it
_LEAST_RUN = 3.0  # exposure; even a noisy reading repeats itself now and then
_LEAST_REST = 40.0  # the same at rest, where a unit that is switched off stays for long
_LEAST_NOISE = 0.7  # tolerances of mean reversal, which is noise of about one tolerance rms
_LEAST_NEGATIVE = 3.0  # tolerances; a zero error or a standby load is less
_PARKED_RUN, _PARKED_TIMES = 10, 3  # a sensor seldom sticks three times at the same reading
_FINE = 0.1  # share of repeated readings. The tolerance of a coarser tag allows for its grain.
_GRAINS = 2.0  # one at each end of a flat run

_RESTS = 6  # readings at which one tag may stay for any time


class Learnt(NamedTuple):
    limit: Floats  # see `Limits`
    floor: Floats
    rests: Floats  # (tags, _RESTS) levels
    grains: Floats  # (tags,) of error that a deadband or rounding may leave, if it has none so far


class Physics(SampleDetector):
    name = "physics"
    constants = PhysicsRule
    learns = Learnt
    remembers = HABITS
    Kit = PhysicsKit
    tests = (
        Test(Sign(10, "it made a leap that it cannot make"), Kind.NONE, STEP, abrupt=True),
        Test(Sign(11, "it stepped, and nothing stepped with it"), Kind.NONE, SLOW, abrupt=True),
        Test(Sign(12, "it has never stood still for so long"), Kind.STUCK),
        Test(Sign(13, "it has never jittered so much"), Kind.NOISE),
        Test(Sign(14, "a total cannot fall"), Kind.OTHER, habituates=False),
        Test(Sign(15, "it reads less than nothing"), Kind.OTHER),
        Test(Sign(16, "it stays at rest while its witnesses move"), Kind.STUCK),
    )

    @classmethod
    def unlimited(cls, tags: int) -> Learnt:
        limit, floor = super().unlimited(tags)
        return Learnt(limit, floor, np.full((tags, _RESTS), UNREACHABLE), np.zeros(tags))

    @classmethod
    def rehearsing(cls, lesson: Lesson) -> Learnt:
        relations = lesson.relations
        known = np.column_stack([relations.rest, relations.extremes])
        rests = map(_rests, lesson.levels, known, relations.tolerance * PhysicsRule().rest_band)
        is_fine = np.mean(np.diff(lesson.levels) == 0, axis=1) < _FINE
        blank = cls.unlimited(len(known))
        return blank._replace(rests=np.array(list(rests)), grains=_GRAINS * is_fine)

    @classmethod
    def learn(cls, lesson: Lesson) -> Learnt:
        relations, (limit, floor) = lesson.relations, lesson.limits(_MARGINS, _FLOORS)
        role, tolerance = relations.role, relations.tolerance[:, None]
        limit[:, LEAP] = np.maximum(limit[:, LEAP], tolerance)
        limit[:, SETTLED_STEP] = np.maximum(limit[:, SETTLED_STEP], _LEAST_STEP)
        limit[:, FLAT] += _LEAST_RUN
        limit[:, RESTING] += _LEAST_REST
        limit[lesson.is_held | (role > Role.ANGLE), RESTING] = UNREACHABLE
        limit[:, NOISE] = np.hypot(limit[:, NOISE], _LEAST_NOISE * tolerance)
        limit[:, FALL] = np.where(role[:, None] == Role.COUNTER, tolerance, UNREACHABLE)
        zero = -relations.centre / relations.scale
        is_floored = (role == Role.ANALOGUE) & (relations.rest == relations.extremes[:, 0])
        is_floored &= lesson.is_judged & (np.abs(relations.rest - zero) < relations.tolerance)
        limit[:, NEGATIVE] = np.where(is_floored[:, None], _LEAST_NEGATIVE * tolerance, UNREACHABLE)
        limit[lesson.is_held | (role > Role.ANGLE), FLAT] = limit[role == Role.SWITCH, NOISE] = (
            UNREACHABLE
        )
        return cls.rehearsing(lesson)._replace(limit=limit, floor=floor)


def _rests(levels: Floats, known: Floats, near: float) -> Floats:
    """The known rests, and then parked positions: readings at which long runs keep coming back."""
    levels = levels[~np.isnan(levels)]
    edges = np.flatnonzero(np.diff(levels, prepend=np.nan, append=np.nan) != 0)
    held, lengths, rests = levels[edges[:-1]], np.diff(edges), known.tolist()
    while len(rests) < _RESTS:
        elsewhere = (np.abs(held[:, None] - rests) >= near).all(axis=1)
        held, lengths = held[elsewhere], lengths[elsewhere]
        if lengths.max(initial=0) <= _PARKED_RUN:
            break
        longest, there = lengths.max(), np.abs(held - held[lengths.argmax()]) < near
        next_longest = np.sort(np.append(lengths[~there], [0, 0]))[-2]
        comes_back = np.sum(lengths[there] > longest / 4) >= _PARKED_TIMES
        if not comes_back or longest < _PARKED_TIMES * next_longest:
            break
        rests.append(held[lengths.argmax()])
    return np.array(rests + [UNREACHABLE] * (_RESTS - len(rests)))
