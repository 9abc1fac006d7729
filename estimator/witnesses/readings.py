"""From a row of the log to each tag's level, its moves and its activity."""

import math

from estimator.arrays import Codes, Floats, Struct, Structs
from estimator.kernel.compiler import plain
from estimator.limits import HUGE
from estimator.running.strangers import is_stranger
from estimator.running.units import Mode
from estimator.witnesses.relations import BANDS, GROUPS, LEVEL, SLOW, SPANS, STEP, TURN, Role
from estimator.witnesses.scene import Trust

TINY = 1e-12  # keeps decaying means off subnormal numbers, which are a hundred times slower
_ROUNDING = 1e-9  # deviations, as adding a turn or dividing by a time leaves
_LONG_AGO = 10**9  # samples
_RESET = 0.1  # a counter that falls below this share of its total has started again


@plain
def take_row(
    now: Struct, tags: Structs, index: int, values: Floats, modes: Codes, row: int
) -> None:
    missed = index - now.index - 1 if index > now.index else _LONG_AGO  # before the clean log's end
    now.index, now.samples = index, now.samples + 1
    now.is_tick = now.samples % now.tick == 0
    present = changed = witnesses = 0
    for band in range(BANDS):
        now.bustle[band] = 0.0
    for i in range(len(values)):
        tag = tags[i]
        level = _level(now, tags, i, values[i, row])
        tag.mode = modes[i, row] if now.has_units else 0
        tag.stopped = tag.mode & Mode.STOPPED.value > 0
        has_rest = tag.stopped and not math.isnan(tag.rest_reading)
        if not (tag.stopped or math.isnan(level)):
            tag.stopped = is_stranger(now, tag, _outside(tag, level))
        if tag.stopped:
            level = math.nan
            tag.idle_reading = tag.rest_reading if has_rest else values[i, row]
        tag.away, tag.present = min(tag.away + missed, _LONG_AGO), not math.isnan(level)
        tag.tested = tag.present and not tag.away and i >= now.inputs
        tag.testifies = tag.present and not tag.away and tag.trust == Trust.TRUSTED
        tag.clipped = values[i, row] == tag.ceiling
        tag.testifies &= not tag.clipped
        if tag.present:
            tag.change, tag.level = _change(tag, level), level
            present, changed = present + (tag.role != Role.CONSTANT), changed + (tag.change != 0)
        for band in range(BANDS):
            tag.moves[band] = tag.level - tag.means[band]
        if tag.testifies or tag.stopped:
            witnesses += 1
            _note_activity(now, tag)
    now.moving = min(2 * changed / present, 1.0) ** 2 if present > 1 else 1.0
    for band in range(BANDS):
        now.bustle[band] = (now.bustle[band] / max(witnesses, 1)) ** 2
    # Two harmonics of the time of day stand in for a tag's four moves.
    phase = 2 * math.pi * (index * now.days_per_sample % 1)
    sine, cosine, clock = math.sin(phase), math.cos(phase), tags[len(values)].moves
    clock[0], clock[1], clock[2], clock[3] = sine, cosine, 2 * sine * cosine, cosine**2 - sine**2


@plain
def _level(now: Struct, tags: Structs, i: int, reading: float) -> float:
    tag = tags[i]
    if math.isnan(reading):
        return reading
    reading = min(max(reading, -HUGE), HUGE)
    if tag.role == Role.COUNTER:
        reading = increase(tag, reading, now.index)
    level, middle = (reading - tag.centre) / tag.scale, tag.means[LEVEL]
    if tag.role == Role.ANGLE:
        turn, middle = TURN / tag.scale, tag.means[SLOW]
        if abs(reading) <= 2 * TURN:
            return level - turn * round((level - _bearing(tags, i)) / turn)
    else:
        level = _past_north(now, tag, reading, level)
    if abs(level - middle) > now.wildest:  # an input is trusted, so it cannot be absurd
        return math.nan if i < now.inputs else middle + math.copysign(now.wildest, level - middle)
    return level


@plain
def _past_north(now: Struct, tag: Struct, reading: float, level: float) -> float:
    """A vane that never passed north in the clean log was taken for an analogue tag. It shows what
    it is by a whole turn, less an ordinary step."""
    if not (tag.turns or (tag.may_be_a_vane and not tag.away and 0 <= reading <= TURN)):
        return level
    turn = TURN / tag.scale
    turns = round((tag.level - level) / turn)
    ordinary = min(now.north_steps * tag.usual_move[STEP], turn / 8)
    if tag.turns or abs(level + turns * turn - tag.level) < ordinary:
        tag.turns = turns
    return level + tag.turns * turn


@plain
def _change(tag: Struct, level: float) -> float:
    change = level - tag.level
    if tag.role == Role.ANGLE:
        change -= TURN / tag.scale * round(change * tag.scale / TURN)
    return change if abs(change) > _ROUNDING else 0.0


@plain
def increase(counter: Struct, total: float, index: int) -> float:
    """Per sample. A reset is a missing reading, and so is the way back from a blip to zero."""
    before, before_reset = counter.total, counter.before_reset
    rise = (total - before) / max(index - counter.total_index, 1)
    counter.total, counter.total_index = total, index
    if 0 <= total < _RESET * before:
        counter.before_reset = before
        return math.nan
    if total == before:
        return 0.0
    counter.before_reset = math.nan
    return math.nan if total >= before_reset else rise


@plain
def _bearing(tags: Structs, i: int) -> float:
    """The level that an angle is taken to be nearest to: a witness's, or else its own last."""
    tag = tags[i]
    for group in range(GROUPS):
        j = tag.members[group, 0]
        if 0 <= j < i and tags[j].present and tags[j].trust == Trust.TRUSTED:
            return tags[j].moves[LEVEL] + tag.intercept[group] + tag.means[LEVEL]
    return tag.means[SLOW] if tag.trust == Trust.DISTRUSTED else tag.level


@plain
def _note_activity(now: Struct, tag: Struct) -> None:
    """A peak that decays. For the level, it is how far the tag is outside its clean range."""
    for band in range(LEVEL):
        kept = 1 - 1 / max(SPANS[band], now.least_hold)
        move = (abs(tag.moves[band]) + tag.doubt[band]) / tag.usual_move[band]
        if tag.stopped:  # a stop shakes the whole plant
            move = now.most_activity * (tag.away == 0)
        tag.activity[band] = max(move, kept * tag.activity[band])
        now.bustle[band] += min(tag.activity[band], now.most_activity)
    tag.activity[LEVEL] = _outside(tag, tag.level)
    now.bustle[LEVEL] += min(tag.activity[LEVEL], 1.0)


@plain
def _outside(tag: Struct, level: float) -> float:
    """How far a level is from the tag's clean range."""
    moved = level - tag.means[LEVEL]
    return max(moved - tag.extremes[1], tag.extremes[0] - moved, 0.0) * (tag.role != Role.ANGLE)
