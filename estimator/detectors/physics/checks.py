"""Seven things that a sensor cannot do. With e its one-step error against its witnesses:

leap          |e| / widening, in one sample
settled step  a step that is still there some samples later, over the rms of e around it
flat          the length of a run of equal readings, weighed by how much should have moved
resting       the same at a reading where it may rest, while its witnesses put it elsewhere
noise         the mean size of its reversals, which a step or a ramp does not have
fall          a counter's decrease
negative      a reading below zero, of a tag that rests at zero as a flow does
"""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Struct, Structs
from estimator.detectors.testimony import examines, testify
from estimator.kernel.compiler import plain
from estimator.running.units import Mode
from estimator.witnesses.prediction import excursion, lead_error
from estimator.witnesses.readings import TINY
from estimator.witnesses.relations import FAST, LEVEL, SLOW, SPANS, STEP, Role

LEAP, SETTLED_STEP, FLAT, NOISE, FALL, NEGATIVE, RESTING = range(7)


class PhysicsRule(NamedTuple):
    settling: int = 8  # samples for which a step must stay; a lagging witness has followed by then
    step_noise: float = 0.18  # deviations of error that any step is set against; tuned
    idle: float = 0.2  # what a repeated reading counts for while its witnesses stand still
    most_exposure: float = 3.0  # and at most, so that one jump of a witness is no long run
    rest_band: float = 0.25  # tolerances from a rest within which a tag is at rest
    rest_spreads: float = 3.0  # by which its witnesses must then put it elsewhere, to be doubted
    noise_span: float = 12.0  # samples; with the next, a single spike is never noise
    loudest: float = 3.0  # limits: the most that one reversal counts for


HABITS = np.dtype([
    ("change", "<f8"), ("error", "<f8"),  # its last one-step change, and that less the expected
    ("squares", "<f8"),  # the fast mean of e²
    ("reversals", "<f8"), ("quiet_index", "<i8"),  # their mean, and when that was last ordinary
    ("exposure", "<f8"), ("missed", "<f8"),  # of a flat run: its weight, and Σ e
    ("moved_index", "<i8"),  # when the reading last changed
    ("grain", "<f8"),  # its least change since it last stood still, as a deadband leaves
    # A step that is being watched:
    ("step", "<f8"), ("step_index", "<i8"), ("step_age", "<i8"),  # 0 samples if there is none
    ("path", "<f8"), ("path_sum", "<f8"),  # the error since just before it, and the sum of that
    ("around", "<f8"),  # the mean of e² before and after it, plus its own noise
])  # fmt: skip


class PhysicsKit(NamedTuple):
    own: Structs
    first: int


@examines(PhysicsKit)
def _examine(kit: PhysicsKit, now: Struct, tags: Structs, row: int) -> None:
    for i in range(len(kit.own)):
        tag, own, first = tags[i], kit.own[i], kit.first
        if not tag.tested:
            own.change, own.step_age = 0.0, 0
            continue
        error, step = lead_error(tag, STEP), 0.0
        if error * tag.change > 0:  # a witness that jumps is not this sensor's fault
            step = math.copysign(min(abs(error), abs(tag.change)), error)
        testify(tag, own, first, LEAP, abs(step) / tag.widening[tag.lead, STEP], step, now.index)
        statistic, size = _settled_step(now, tag, own, error, step)
        testify(tag, own, first, SETTLED_STEP, statistic, size, own.step_index)
        flat, resting, size = _flat(now, tag, own, error)
        testify(tag, own, first, FLAT, flat, size, own.moved_index + 1)
        testify(tag, own, first, RESTING, resting, lead_error(tag, LEVEL), own.moved_index + 1)
        _note_reversal(now, tag, own, error)
        testify(tag, own, first, NOISE, own.reversals, math.inf, own.quiet_index)
        for test in (FALL, NEGATIVE):  # they differ only in the tags that they are for
            testify(tag, own, first, test, max(tag.rest - tag.level, 0.0), math.inf, now.index)
        own.change, own.error = tag.change, error
        own.squares += (error * error + TINY - own.squares) / SPANS[FAST]


@plain
def _settled_step(now: Struct, tag: Struct, own: Struct, error: float, step: float) -> tuple:
    if abs(step) > (abs(own.step) if own.step_age else tag.tolerance / 2):
        own.step, own.step_index, own.step_age = step, now.index, 1
        own.path = own.path_sum = lead_error(tag, FAST)
        own.around = own.squares / 2 + (own.step_noise * tag.widening[tag.lead, STEP]) ** 2
    elif own.step_age:
        own.step_age += 1
        own.path += error
        own.path_sum += own.path
        own.around += error * error / (2 * own.settling)
    if own.step_age < own.settling:
        return 0.0, 0.0
    size, own.step_age = own.path_sum / own.settling, 0
    stayed = min(size / own.step, 2 * own.path / own.step, 1.0)
    return max(stayed, 0.0) * abs(own.step) / math.sqrt(own.around), size


@plain
def _flat(now: Struct, tag: Struct, own: Struct, error: float) -> tuple:
    """The weight of the run, as a flat one and as a rest; and how wrong the reading may be."""
    if tag.change:
        has_stood = now.index > own.moved_index + 1
        own.grain = min(abs(tag.change), tag.tolerance if has_stood else own.grain)
        own.exposure, own.missed, own.moved_index = 0.0, 0.0, now.index
        return 0.0, 0.0, 0.0
    if tag.mode & Mode.HELD.value:
        own.moved_index = now.index
        return own.exposure, 0.0, 0.0
    # A valve or a transmitter may stop at an end of its travel that the clean log never reached.
    is_resting = tag.role != Role.ANGLE and not tag.extremes[0] < tag.level < tag.extremes[1]
    for place in range(len(own.rests)):
        is_resting |= abs(tag.level - own.rests[place]) < own.rest_band * tag.tolerance
    due = min(abs(error) / tag.usual_move[STEP], own.most_exposure)
    if is_resting:
        usual = own.rest_spreads * tag.spread[tag.lead, LEVEL] + tag.tolerance
        allowed = usual * tag.widening[tag.lead, LEVEL]
        own.exposure += now.moving * (own.idle + due) * (abs(lead_error(tag, LEVEL)) > allowed)
        return 0.0, own.exposure, 0.0
    own.exposure, own.missed = own.exposure + now.moving * (own.idle + due), own.missed + error
    # A deadband is no fault: it must be possible that the reading is out by enough to matter.
    size = max(abs(own.missed), abs(excursion(tag))) + tag.spread[tag.lead, SLOW]
    return own.exposure, 0.0, max(size - own.grains * own.grain, 0.0)


@plain
def _note_reversal(now: Struct, tag: Struct, own: Struct, error: float) -> None:
    reversal, limit = 0.0, own.limit[NOISE, tag.lead]
    if tag.change * own.change < 0:
        reversal = min(abs(tag.change), abs(own.change), abs(error), abs(own.error))
    reversal = min(reversal, own.loudest * limit, 1.0)
    own.reversals += (reversal + TINY - own.reversals) / own.noise_span
    if own.reversals < limit / own.loudest:
        own.quiet_index = now.index
