"""An accusation from its start to its release."""

import math

from estimator.arrays import Struct
from estimator.detectors.testimony import OWN
from estimator.judge.shifts import come_home, has_stepped_back, is_off_anchor, shift, stake
from estimator.kernel.compiler import plain
from estimator.samples import Kind
from estimator.witnesses.memory import distrust, start_afresh
from estimator.witnesses.prediction import excursion, lead_error
from estimator.witnesses.relations import LEVEL, SLOW
from estimator.witnesses.scene import Trust

_RECENT = 4.0  # samples in an episode's recent error
_CLEAR_EVIDENCE = 2.0  # a marginal sign is an alarm for as long as an offset with this evidence


@plain
def open_episode(court: Struct, now: Struct, tag: Struct, episode: Struct, test: int) -> None:
    said, about = tag.testimony[test], court.tests[test]
    error = said.error
    if about.band == OWN or (about.band == SLOW and not about.abrupt and said.group == tag.lead):
        error = excursion(tag)
    if about.band == OWN:
        error = _unless_astray(court, tag, error)
    elif said.group != tag.lead:
        tag.lead = tag.first_group = said.group
    episode.accused, episode.test = True, test
    episode.since, episode.source, episode.strength = said.since, said.source, tag.evidence[test]
    episode.first = episode.lately = episode.size = episode.total = error
    episode.squares, episode.count, episode.stake = error * error, 1, stake(tag, error)
    episode.age, episode.quiet, episode.lull = 0, 0.0, 0
    episode.beneath = episode.offset if episode.shift and about.band != LEVEL else 0.0
    episode.level = tag.level
    distrust(now, tag, error, said.since)


@plain
def _unless_astray(court: Struct, tag: Struct, error: float) -> float:
    """An error that comes and goes leaves a part of itself in the slow mean. The anchor knows."""
    of_level = lead_error(tag, LEVEL) - tag.baseline[tag.lead]
    return of_level if abs(of_level - error) > court.astray * tag.spread[tag.lead, LEVEL] else error


@plain
def follow(court: Struct, now: Struct, tag: Struct, episode: Struct) -> None:
    episode.age, episode.level = episode.age + 1, tag.level
    is_offset = court.tests[episode.test].band != OWN
    if is_offset and episode.age < court.overtaken:  # it was only a sign of what the plant did
        _release(court, now, tag, episode, faded=False)
        return
    for test in range(court.test_count):  # a sign that needs no witness says more than an offset
        said, is_offset = tag.testimony[test], court.tests[episode.test].band != OWN
        says_more = is_offset or said.source or not _holds(court, tag, episode)
        if court.tests[test].band == OWN and says_more and tag.evidence[test] > 1:
            if is_offset:
                distrust(now, tag, _unless_astray(court, tag, lead_error(tag, SLOW)), now.index)
            episode.test, episode.quiet = test, 0.0
            episode.source = said.source + episode.since - said.since
    error, about = lead_error(tag, SLOW), court.tests[episode.test]
    episode.lately += (error - episode.lately) / _RECENT
    if about.band != OWN:
        _follow_offset(court, now, tag, episode, error)
    else:
        _follow_own(court, now, tag, episode)
    if episode.accused and (about.band == OWN or not episode.quiet):
        episode.total, episode.squares = episode.total + error, episode.squares + error * error
        episode.count += 1


@plain
def review_absentee(court: Struct, now: Struct, tag: Struct, episode: Struct) -> None:
    """It may have been mended while it was away."""
    if court.tests[episode.test].band == OWN:
        is_mended = tag.level != episode.level
    else:
        is_mended = lead_error(tag, SLOW) / episode.size < court.gone
    if is_mended:
        _release(court, now, tag, episode, faded=False)


@plain
def _follow_own(court: Struct, now: Struct, tag: Struct, episode: Struct) -> None:
    """A sign that needs no witness lasts while its test holds. Noise has lulls, so it must stay
    away for a while. A sign that stays marginal for long is a new habit of the sensor."""
    about = court.tests[episode.test]
    episode.lull = 0 if _holds(court, tag, episode) else episode.lull + 1
    longest_lull = min(episode.age / 16, court.most_patience) if about.kind == Kind.NOISE else 0
    is_marginal = tag.change != 0 and tag.evidence[episode.test] < court.blatant
    episode.quiet = episode.quiet + 1 if is_marginal else max(episode.quiet - 3, 0.0)
    if episode.lull > longest_lull:
        _release(court, now, tag, episode, faded=episode.age < court.most_patience)
    elif about.habituates and episode.quiet > duration(court, _CLEAR_EVIDENCE):
        _release(court, now, tag, episode, faded=True)


@plain
def _holds(court: Struct, tag: Struct, episode: Struct) -> bool:
    return tag.testimony[episode.test].surprise > court.holding * episode.habit[episode.test]


@plain
def _follow_offset(court: Struct, now: Struct, tag: Struct, episode: Struct, error: float) -> None:
    has_turned = episode.lately / episode.size < -court.gone and is_off_anchor(
        court, tag, episode.lately
    )
    if has_turned or episode.lately / episode.size > 1:
        episode.size, episode.stake = episode.lately, stake(tag, error)
    if court.tests[episode.test].band != LEVEL:  # an error that still grows is not a steady one
        grown = (
            episode.strongest if episode.age <= court.onset else abs(episode.size / episode.first)
        )
        episode.strength = max(episode.strength, grown)
    size = episode.size
    share = min(stake(tag, error) / episode.stake, 1.0)  # of it that a wrong gain would show now
    if has_stepped_back(court, tag, size, error):
        _release(court, now, tag, episode, faded=False)
        come_home(court, now, tag, episode)
        return
    if share > 0.5:  # agreeing at rest proves nothing
        is_quiet = error / size < court.gone * share
        episode.quiet = episode.quiet + 1 if is_quiet else max(episode.quiet - 1, 0.0)
    if episode.quiet >= min(court.patience * (1 + episode.age / 16), court.most_patience):
        _release(court, now, tag, episode, faded=True)
        if court.tests[episode.test].band == LEVEL:  # a level comes and goes with the load
            shift(court, tag, episode, False)
    elif episode.age >= duration(court, episode.strength):
        _release(court, now, tag, episode, faded=True)
        shift(court, tag, episode, share > 0.5)


@plain
def duration(court: Struct, evidence: float) -> float:
    """Samples for which a steady error is an alarm: the stronger the evidence, the longer."""
    if court.shift_after == 0:
        return math.inf
    return min(court.least_alarm * evidence * evidence, court.shift_after)


@plain
def _release(court: Struct, now: Struct, tag: Struct, episode: Struct, faded: bool) -> None:
    """A lie ends when its teller ends it. What fades by itself was likelier the process."""
    about = court.tests[episode.test]
    outdone = min(max(episode.strength, court.habituation), court.most_habit)
    for test in range(court.test_count if faded and about.habituates else 0):
        is_alike = test == episode.test or (about.band != OWN and court.tests[test].band != OWN)
        if is_alike and court.tests[test].habituates:
            episode.habit[test] *= outdone
    episode.undo = episode.size if faded and about.band != OWN else 0.0
    episode.undo_index = now.index + court.undoing
    episode.accused, tag.first_group = False, 0
    tag.trust = Trust.WATCHED.value if episode.shift else Trust.TRUSTED.value
    start_afresh(now, tag)
