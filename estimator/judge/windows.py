"""From the judge's standing at each sample to the verdict of a window."""

import math

from estimator.arrays import Struct, Structs
from estimator.detectors.interface import Assessment
from estimator.detectors.testimony import OWN
from estimator.kernel.compiler import plain
from estimator.limits import HUGE
from estimator.running.units import Mode
from estimator.samples import Basis, Kind, Status
from estimator.windows import NEVER
from estimator.witnesses.prediction import excursion
from estimator.witnesses.relations import LEVEL, NOBODY, SLOW, TURN, Role
from estimator.witnesses.scene import Trust

_GROWN = 1.25  # times its first size, at which an error that began without a step is a drift
_STEADY = 0.75  # the mean of a bias is at least this share of its root mean square


@plain
def expected_reading(tag: Struct, episode: Struct) -> float:
    """In the tag's units. A shifted sensor's offset is still an error."""
    if tag.stopped:
        return tag.idle_reading
    offset = episode.offset if episode.shift and not episode.accused else 0.0
    return tag.centre + tag.scale * (tag.level - excursion(tag) - offset) - TURN * tag.turns


@plain
def expected_spread(now: Struct, tag: Struct) -> float:
    """It grows from that of a move to that of the level, the longer the tag has gone unseen."""
    of_move, of_level = tag.spread[tag.lead, SLOW], tag.spread[tag.lead, LEVEL]
    unseen = now.index - tag.calm_index if tag.trust == Trust.DISTRUSTED else tag.away
    share = 1 - math.exp(-unseen / now.baseline_span)
    return tag.scale * (of_move + share * max(of_level - of_move, 0))


@plain
def add_to_window(court: Struct, tag: Struct, episode: Struct, reading: float) -> None:
    is_waiting = tag.stopped and not tag.stranger and tag.away < court.short_stop
    if tag.present or tag.away < court.absence or is_waiting:
        episode.window_accused |= episode.accused
        episode.window_disputed |= episode.dispute_left > 0
    if tag.stopped and not math.isnan(reading):
        _judge_in_a_stop(court, tag, episode, reading)
    elif tag.present:
        _add_reading(tag, episode, reading)


@plain
def _judge_in_a_stop(court: Struct, tag: Struct, episode: Struct, reading: float) -> None:
    """Few tests apply, and each says for itself how long its alarm lasts. What else stands against
    the sensor waits for the start, since agreeing at rest proves nothing."""
    is_named, error = False, (min(max(reading, -HUGE), HUGE) - tag.idle_reading) / tag.scale
    episode.strongest = 1.0 * (tag.stranger > 0)  # a suspect, if the window is unexplained
    for test in range(court.test_count):
        evidence = tag.evidence[test] * court.tests[test].in_a_stop * (not court.relearning_left)
        episode.strongest = max(episode.strongest, evidence)
        if evidence > 1:
            is_named = episode.window_accused = True
            if not episode.accused:
                _measure(tag, episode, test, error)
    if is_named or not (episode.accused or episode.shift):
        _add_reading(tag, episode, reading)


@plain
def _measure(tag: Struct, episode: Struct, test: int, error: float) -> None:
    if episode.test != test or episode.since != tag.testimony[test].since:
        episode.test, episode.since = test, tag.testimony[test].since
        episode.total, episode.squares, episode.count = 0.0, 0.0, 0
        episode.first, episode.size, episode.beneath = 1.0, 1.0, 0.0  # it is never a drift
    if tag.mode & Mode.DISSENTS.value or not episode.count:
        episode.total, episode.squares = episode.total + error, episode.squares + error * error
        episode.count += 1


@plain
def _add_reading(tag: Struct, episode: Struct, reading: float) -> None:
    reading, expected = min(max(reading, -HUGE), HUGE), expected_reading(tag, episode)
    if tag.role == Role.COUNTER:
        reading = expected if tag.stopped else tag.centre + tag.scale * tag.level
    elif tag.role == Role.ANGLE and abs(reading) <= 2 * TURN:
        if episode.readings:  # the same turn as the window's earlier readings
            reading -= TURN * round((reading - episode.reported / episode.readings) / TURN)
        expected -= TURN * round((expected - reading) / TURN)
    episode.readings += 1
    episode.reported, episode.expected = episode.reported + reading, episode.expected + expected
    episode.error_squares += (reading - expected) ** 2
    if not episode.adopting:
        evidence = max(episode.strongest, 1.0 * episode.accused)
        episode.window_evidence = max(episode.window_evidence, evidence)


@plain
def close_window(
    court: Struct, now: Struct, tags: Structs, episodes: Structs, found: Assessment, w: int
) -> None:
    """A window is alarmed if any sample in it was."""
    seen = named = disputed = False
    for sensor in range(len(episodes) - now.inputs):
        tag, episode = tags[now.inputs + sensor], episodes[now.inputs + sensor]
        seen |= episode.readings > 0
        test = court.tests[episode.test]
        still_dissents = test.in_a_stop and tag.mode & Mode.DISSENTS.value > 0
        is_pardoned = still_dissents and tag.evidence[episode.test] == 0
        found.shifted[w, sensor] = episode.shift != 0 or is_pardoned
        if episode.window_accused and court.upset and test.band != OWN:
            found.candidates[w, sensor] = True  # in an upset its witnesses are no guide
        elif episode.window_accused:
            named = found.isolated[w, sensor] = found.candidates[w, sensor] = True
            found.kind[w, sensor], found.size[w, sensor] = _kind_and_size(test, tag, episode)
            found.sign[w, sensor], found.onset[w, sensor] = test.sign, episode.since
            found.source[w, sensor] = episode.source if test.kind == Kind.REPLAY else NEVER
        elif episode.window_disputed:
            disputed = found.candidates[w, sensor] = True
            if episode.rival != NOBODY:
                found.candidates[w, episode.rival - now.inputs] = True
        if episode.readings:
            reported, expected, scatter = _means(tag, episode)
            found.reported[w, sensor], found.expected[w, sensor] = reported, expected
            found.evidence[w, sensor], found.scatter[w, sensor] = episode.window_evidence, scatter
        episode.readings = episode.window_accused = episode.window_disputed = 0
        episode.reported = episode.expected = episode.error_squares = episode.window_evidence = 0.0
    found.frozen[w] = seen and court.window_frozen
    found.status[w], found.basis[w] = (
        _status(court, now, seen, named, disputed),
        Basis.CALIBRATED.value,
    )
    for sensor in range(0 if seen else found.isolated.shape[1]):
        found.isolated[w, sensor] = False
    court.window_upset = court.window_frozen = 0


@plain
def _status(court: Struct, now: Struct, seen: bool, named: bool, disputed: bool) -> int:
    if not seen:
        return Status.NO_DATA.value
    if named:
        return Status.ISOLATED.value
    if court.window_frozen or court.window_upset:
        return Status.UNEXPLAINED.value
    if disputed:
        return Status.AMBIGUOUS.value
    is_early = court.relearning_left or now.samples < court.warmup
    return Status.WARMUP.value if is_early else Status.CLEAR.value


@plain
def _kind_and_size(test: Struct, tag: Struct, episode: Struct) -> tuple:
    """The mean error of a bias, the largest of a drift, and else the root mean square."""
    mean, rms = episode.total / episode.count, math.sqrt(episode.squares / episode.count)
    if test.kind != Kind.NONE:
        return test.kind, tag.scale * rms
    if abs(mean) < _STEADY * rms:
        return Kind.OTHER.value, tag.scale * rms
    if test.band == LEVEL or (episode.size / episode.first > _GROWN and not test.abrupt):
        return Kind.DRIFT.value, tag.scale * (episode.beneath + episode.size)
    return Kind.BIAS.value, tag.scale * (episode.beneath + mean)


@plain
def _means(tag: Struct, episode: Struct) -> tuple:
    """Reported and expected, with an angle back on its dial; and the errors' scatter."""
    reported, expected = episode.reported / episode.readings, episode.expected / episode.readings
    variance, turns = episode.error_squares / episode.readings - (reported - expected) ** 2, 0.0
    if tag.role == Role.ANGLE and abs(reported) <= 3 * TURN:
        turns = TURN * math.floor((reported - tag.centre) / TURN + 0.5)
    return reported - turns, expected - turns, math.sqrt(max(variance, 0.0))
