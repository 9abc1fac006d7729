"""Moving the running means on, so that they follow the plant and learn no lie."""

import math

from estimator.arrays import Struct, Structs
from estimator.kernel.compiler import plain
from estimator.witnesses.prediction import lead_error
from estimator.witnesses.readings import TINY
from estimator.witnesses.relations import ALONE, BANDS, FAST, LEVEL, SLOW, SPANS, STEP
from estimator.witnesses.scene import Trust

_LEFT_OVER = 0.3  # of an error that is taken out of a mean, as it is known no better than that


@plain
def remember(now: Struct, tags: Structs) -> None:
    for i in range(len(tags) - 1):
        tag = tags[i]
        if tag.stopped:
            tag.away += 1
            continue
        if i >= now.inputs:
            if not tag.present:
                _assume_honest(tag)
            elif tag.away:
                _resume(now, tag)
            else:
                size = min(abs(lead_error(tag, STEP)), 1.0)
                tag.unrest += (size + TINY - tag.unrest) / now.unrest_span
            if tag.present and tag.trust != Trust.DISTRUSTED:
                _follow_excursion(now, tag)
            else:
                _coast(now, tag)
        for band in range(LEVEL):
            tag.means[band] += tag.moves[band] / SPANS[band]
            tag.doubt[band] += TINY - tag.doubt[band] / SPANS[band]
        tag.away = 0 if tag.present else tag.away + 1


@plain
def _assume_honest(tag: Struct) -> None:
    """Give a missing sensor the level that its witnesses expect."""
    error = lead_error(tag, SLOW)
    tag.level -= error
    for band in range(BANDS):
        tag.moves[band] -= error
        tag.errors[tag.lead, band] -= error


@plain
def _resume(now: Struct, tag: Struct) -> None:
    """After a gap its steps mean nothing. Its slow error does, but for a random walk's doubt."""
    if tag.away >= SPANS[FAST]:
        _forget(tag, FAST)
    if tag.stranger:  # its means stood still on its way out
        _forget(tag, SLOW)
    walked = min(tag.spread[0, STEP] * math.sqrt(tag.away), tag.spread[0, LEVEL])
    tag.doubt[SLOW] = max(tag.doubt[SLOW], now.gap_spreads * walked)
    if tag.trust != Trust.DISTRUSTED and tag.absorbed == 0:
        tag.calm_index = now.index - 1


@plain
def _follow_excursion(now: Struct, tag: Struct) -> None:
    error = lead_error(tag, SLOW)
    tag.lately += (error + TINY - tag.lately) / SPANS[FAST]
    tag.absorbed += error / SPANS[SLOW]
    usual = tag.spread[tag.lead, SLOW]
    if (
        abs(tag.lately) < usual and abs(error) < 3 * usual
    ) or error * tag.absorbed < 0 > tag.lately * tag.absorbed:
        tag.absorbed, tag.calm_index = 0.0, now.index
    for group in range(tag.lead, (ALONE + 1) * now.is_tick):
        if tag.heard[group]:
            change = tag.errors[group, LEVEL] - tag.baseline[group]
            tag.baseline[group] += change * now.tick / now.baseline_span


@plain
def _coast(now: Struct, tag: Struct) -> None:
    """The slow mean takes in the expected move, and is drawn to the expected level, since a sum
    of moves would stray for ever."""
    error, of_level = lead_error(tag, SLOW), lead_error(tag, LEVEL) - tag.baseline[tag.lead]
    tag.means[SLOW] += (error - of_level) / now.baseline_span - error / SPANS[SLOW]


@plain
def distrust(now: Struct, tag: Struct, error: float, since: int) -> None:
    """Take out of the sensor's means what they have learnt of a lie that is now this large."""
    tag.trust, tag.absorbed, tag.lately = Trust.DISTRUSTED.value, 0.0, 0.0
    _shift_mean(tag, SLOW, lead_error(tag, SLOW) - error)
    learnt = error * (1 - math.exp((since - now.index) / now.baseline_span))
    for group in range(ALONE + 1):
        tag.baseline[group] -= learnt


@plain
def start_afresh(now: Struct, tag: Struct) -> None:
    """Take the sensor's present reading as where it should be. Only its anchor remembers."""
    tag.absorbed, tag.lately, tag.calm_index = 0.0, 0.0, now.index
    _forget(tag, FAST)
    _forget(tag, SLOW)


@plain
def _forget(tag: Struct, band: int) -> None:
    error = lead_error(tag, band)
    _shift_mean(tag, band, error)
    tag.doubt[band] = _LEFT_OVER * min(abs(error), 1.0) + tag.spread[tag.lead, band]


@plain
def _shift_mean(tag: Struct, band: int, change: float) -> None:
    tag.means[band] += change
    tag.moves[band] -= change
    tag.errors[tag.lead, band] -= change
