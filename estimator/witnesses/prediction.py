"""Each sensor's errors against its groups of witnesses, and how large they may honestly be."""

import math

from estimator.arrays import Struct, Structs
from estimator.kernel.compiler import plain
from estimator.witnesses.relations import ALONE, BANDS, FAST, LEVEL, NOBODY, SEATS, SLOW, STEP


@plain
def predict(now: Struct, tags: Structs) -> None:
    for i in range(now.inputs, len(tags) - 1):
        tag = tags[i]
        tag.lead = tag.first_group
        while not _hear(now, tags, tag, tag.lead):
            tag.lead += 1
        if tag.clipped and lead_error(tag, SLOW) < tag.tolerance:  # the truth is out of its range
            tag.present = tag.tested = False
        if now.is_tick:
            hear_all(now, tags, tag)


@plain
def hear_all(now: Struct, tags: Structs, tag: Struct) -> None:
    for group in range(tag.lead + 1, ALONE + 1):
        _hear(now, tags, tag, group)


@plain
def _hear(now: Struct, tags: Structs, tag: Struct, group: int) -> bool:
    """Whether all members of the group testify. If so, work out its errors, and

    widening² = calm + own unrest² + witnesses' activity² + plant's activity², each with its share
    """
    tag.heard[group], seats = False, 0
    step, fast, slow = tag.moves[STEP], tag.moves[FAST], tag.moves[SLOW]
    level = tag.moves[LEVEL] - tag.intercept[group]
    stepping = moving = outside = 0.0
    while seats < SEATS and tag.members[group, seats] != NOBODY:
        witness = tags[tag.members[group, seats]]
        if not witness.testifies:
            return False
        for band in range(BANDS):
            step -= tag.weights[group, seats, band, STEP] * witness.moves[band]
            fast -= tag.weights[group, seats, band, FAST] * witness.moves[band]
            slow -= tag.weights[group, seats, band, SLOW] * witness.moves[band]
            level -= tag.weights[group, seats, band, LEVEL] * witness.moves[band]
        stepping += witness.activity[STEP] ** 2
        moving += witness.activity[SLOW] ** 2
        outside += witness.activity[LEVEL] ** 2
        seats += 1
    if not seats and group != ALONE:
        return False
    tag.heard[group], each = True, 1 / max(seats, 1)
    tag.errors[group, STEP], tag.errors[group, FAST] = step, fast
    tag.errors[group, SLOW], tag.errors[group, LEVEL] = slow, level
    own = now.calm_share + now.own_share * (tag.unrest / tag.spread[tag.lead, STEP]) ** 2
    theirs, plant = now.witness_share * each, now.plant_share
    tag.widening[group, STEP] = math.sqrt(own + theirs * stepping + plant * now.bustle[STEP])
    tag.widening[group, SLOW] = math.sqrt(own + theirs * moving + plant * now.bustle[SLOW])
    tag.widening[group, LEVEL] = math.sqrt(1 + each * outside + now.wander * now.bustle[LEVEL])
    return True


@plain
def lead_error(tag: Struct, band: int) -> float:
    return tag.errors[tag.lead, band]


@plain
def excursion(tag: Struct) -> float:
    """The sensor's error: how far it has gone from its witnesses since it was last calm."""
    return lead_error(tag, SLOW) + tag.absorbed


@plain
def beyond_doubt(tag: Struct, group: int, band: int) -> float:
    """An error, less what a gap or a release may account for."""
    error = tag.errors[group, band]
    return math.copysign(max(abs(error) - tag.doubt[band], 0.0), error)
