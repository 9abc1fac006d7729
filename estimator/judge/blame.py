"""Whether an error is this sensor's own, and whom to accuse first.

An error against one group of witnesses may be the sensor's or theirs. So each other group votes,
and so does the sensor's own past. With x the error and e the voter's, the vote is the log
likelihood ratio of "it is off by x" to "it is right":

    (e − x / 2) · x / spread²

A group that is too weak to tell abstains. One sensor is accused at a sample. It is then no
witness, so the errors that it caused in others are gone at the next.
"""

from estimator.arrays import Struct, Structs
from estimator.detectors.testimony import OWN
from estimator.judge.court import Charge
from estimator.kernel.compiler import plain
from estimator.witnesses.prediction import hear_all
from estimator.witnesses.relations import ALONE, FAST, LEVEL, SEATS, STEP, Role


@plain
def weigh_evidence(court: Struct, tags: Structs, episodes: Structs) -> None:
    """Apply each sensor's allowances to its evidence, and set the bar for each test.

    Only so many sensors lie at once, so the next strongest evidence is the process's doing.
    """
    for test in range(court.test_count):
        for place in range(court.liars + 1):
            court.crowd[test, place] = 0.0
    for i in range(len(episodes)):
        tag, episode = tags[i], episodes[i]
        episode.strongest = 0.0
        for test in range(court.test_count if tag.tested else 0):
            if tag.evidence[test] > court.negligible:
                habit = 1 + episode.habit * court.tests[test].habituates
                tag.evidence[test] /= episode.allowance[test] * habit
                _join_crowd(court, tag, test)
            episode.strongest = max(episode.strongest, tag.evidence[test])
    for test in range(court.test_count):
        lowered = court.bar[test] * (1 - 1 / court.crowd_span)
        court.bar[test] = max(lowered, court.crowd[test, court.liars] / court.crowded, 1.0)


@plain
def _join_crowd(court: Struct, tag: Struct, test: int) -> None:
    band = court.tests[test].band
    if band == OWN or not tag.testifies:
        return
    # A sensor that is off only because its witness moved says nothing of the process.
    evidence = tag.evidence[test] * min(tag.moves[band] / tag.testimony[test].error, 1.0)
    for place in range(court.liars + 1):
        if evidence > court.crowd[test, place]:
            court.crowd[test, place], evidence = evidence, court.crowd[test, place]


@plain
def poll(court: Struct, tag: Struct, group: int, band: int, error: float) -> tuple:
    """How many other groups agree with an error, how many deny it, and the sensor's own vote."""
    agreeing, denying, own = 0, 0, 0.0
    for voter in range(tag.lead, ALONE + 1):
        if voter == group or not tag.heard[voter]:
            continue
        spread = tag.spread[voter, band] * tag.widening[voter, band]
        vote = (
            (tag.errors[voter, band] - error / 2) * error / (spread**2 + (tag.tolerance / 4) ** 2)
        )
        if voter == ALONE:
            own = vote
        else:
            # A weak group agrees with any move of the sensor, so it would count that move twice.
            knows = tag.spread[voter, band] < court.knowing * tag.usual_move[band]
            agreeing += knows and vote > court.agreement
            denying += vote < -court.vote
    return agreeing, denying, own


@plain
def charge_of(
    court: Struct, tag: Struct, group: int, band: int, error: float, abrupt: bool
) -> tuple:
    """The Charge that an error bears, and how well, to choose among several sensors."""
    agreeing, denying, own = poll(court, tag, group, band, error)
    is_lead, weight = group == tag.lead, min(max(own, -10.0), 10.0) + 10 * abrupt
    moved = group == ALONE or (own > court.vote and is_rare(court, tag, band))
    if denying:  # accomplices may deny it, but must not outnumber the others
        named = agreeing + moved >= max(denying, 2) and (abrupt or own > court.vote)
    else:
        is_step = abrupt and band != STEP
        named = moved or is_step or agreeing >= (1 if own > -court.unmoved else 2)
    if named:
        return Charge.ACCUSED.value, 100.0 + agreeing - denying + weight
    if is_lead and denying == 0:
        return Charge.DISPUTED.value, 50.0 + weight
    return Charge.NONE.value, 0.0


@plain
def is_rare(court: Struct, tag: Struct, band: int) -> bool:
    """Whether the reading has moved as it hardly ever does, whatever its witnesses say."""
    return abs(tag.errors[ALONE, band]) > court.rare * tag.spread[ALONE, band]


@plain
def is_framed(court: Struct, now: Struct, tags: Structs, i: int, test: int) -> bool:
    """Whether the errors of its witnesses, too small to accuse them for, explain the sensor's."""
    tag, band = tags[i], court.tests[test].band
    said, caused = tag.testimony[test], 0.0
    new, own = tag.errors[said.group, FAST] / said.error, tag.moves[FAST] / said.error
    if not court.tests[test].abrupt and new > court.jumped and own < court.jumped * new:
        return True  # its witnesses have just jumped, and their own tests need a few samples
    for seat in range(SEATS):
        j = tag.members[said.group, seat]
        if now.inputs <= j < len(tags) - 1:
            hear_all(now, tags, tags[j])
            error = _error_without(court, tags[j], i, band)
            caused -= tag.weights[said.group, seat, band, band] * error
    return caused / said.error > court.framing


@plain
def _error_without(court: Struct, witness: Struct, i: int, band: int) -> float:
    """Its first clear error against a group that does not have tag i, if the others bear it out."""
    for group in range(witness.lead, ALONE):
        error = witness.errors[group, band]
        is_clear = witness.heard[group] and abs(error) > court.clear * witness.spread[group, band]
        for seat in range(SEATS):
            is_clear = is_clear and witness.members[group, seat] != i
        if is_clear:
            _, denying, own = poll(court, witness, group, band, error)
            if own > court.vote or (denying == 0 and own > -court.vote):
                return error
    return 0.0


@plain
def is_return(court: Struct, now: Struct, tag: Struct, episode: Struct, test: int) -> bool:
    """Whether the move is the end of a lie: it undoes a known error, comes back from far outside
    the clean range, or lands on the anchor."""
    said = tag.testimony[test]
    if court.tests[test].band == LEVEL:
        return False
    known = episode.offset if episode.shift else episode.undo * (now.index < episode.undo_index)
    if known and court.gone < -said.error / known < 1 / court.gone:
        return True
    lowest, highest, level = tag.extremes[0], tag.extremes[1], tag.moves[LEVEL]
    before, far = level - said.error, abs(said.error) / 2
    was_outside = tag.role != Role.ANGLE and not lowest - far < before < highest + far
    if was_outside and lowest <= level <= highest:
        return True
    can_tell = abs(said.error) > court.home_spreads * tag.spread[said.group, LEVEL]
    is_home = abs(tag.errors[said.group, LEVEL]) < court.home * abs(said.error)
    return said.group != ALONE and can_tell and is_home
