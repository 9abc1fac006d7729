"""An accusation from its start to its end: a release, or a shift that is no longer an alarm."""

import math

from estimator.arrays import Struct, Structs
from estimator.detectors.testimony import OWN
from estimator.judge.blame import charge_of, is_framed, is_rare, is_return, poll
from estimator.judge.court import Charge
from estimator.kernel.compiler import plain
from estimator.samples import Kind
from estimator.witnesses.memory import distrust, start_afresh
from estimator.witnesses.prediction import excursion, hear_all, lead_error
from estimator.witnesses.relations import ALONE, LEVEL, NOBODY, SLOW, STEP
from estimator.witnesses.scene import Trust

_RECENT = 4.0  # samples in an episode's recent error


@plain
def weigh_sensors(
    court: Struct, now: Struct, tags: Structs, episodes: Structs, may_accuse: bool
) -> None:
    best, best_charge, culprit, best_test = 0.0, 0, NOBODY, 0
    for i in range(len(episodes)):
        tag, episode = tags[i], episodes[i]
        if episode.charge and tag.present and tag.away >= court.absence:
            _review_absentee(court, now, tag, episode)
        if not tag.tested or episode.adopting:
            continue
        episode.habit *= 1 - (episode.shift == 0) / court.habit_span
        if episode.charge:
            hear_all(now, tags, tag)
            _follow(court, now, tag, episode)
            if episode.charge == Charge.DISPUTED:
                _excuse_rival(court, now, tag, episode, episodes)
            continue
        if episode.shift:
            if _has_stepped_back(court, tag, episode.offset, lead_error(tag, LEVEL)):
                _come_home(court, now, tag, episode)
                episode.undo, episode.undo_index = episode.offset, now.index + court.most_patience
                continue
            _follow_shift(court, tag, episode)
        for test in range(court.test_count if may_accuse and episode.strongest > 1 else 0):
            if not _is_news(court, tag, episode, test):
                continue
            if court.tests[test].band == OWN:
                _open(court, now, tag, episode, test, Charge.ACCUSED.value)
                break
            hear_all(now, tags, tag)
            said, about = tag.testimony[test], court.tests[test]
            charge, weight = charge_of(court, tag, said.group, about.band, said.error, about.abrupt)
            if charge and is_framed(court, now, tags, i, test):
                continue
            if charge and is_return(court, now, tag, episode, test):
                _come_home(court, now, tag, episode)
                break
            if weight > best:
                best, best_charge, culprit, best_test = weight, charge, i, test
    if culprit != NOBODY and not episodes[culprit].charge:
        _open(court, now, tags[culprit], episodes[culprit], best_test, best_charge)


@plain
def _is_news(court: Struct, tag: Struct, episode: Struct, test: int) -> bool:
    """A shifted sensor is known to be off its anchor, until it is much further off."""
    is_known = court.tests[test].band == LEVEL and episode.shift != 0
    is_known = is_known and episode.offset / episode.shift < court.regrowth
    return tag.evidence[test] > court.bar[test] and not is_known


@plain
def _open(court: Struct, now: Struct, tag: Struct, episode: Struct, test: int, charge: int) -> None:
    said, about = tag.testimony[test], court.tests[test]
    error = said.error
    if about.band == OWN or (about.band == SLOW and not about.abrupt and said.group == tag.lead):
        error = excursion(tag)
    episode.charge, episode.test, episode.group = charge, test, said.group
    episode.since, episode.source, episode.strength = said.since, said.source, tag.evidence[test]
    episode.first = episode.lately = episode.size = episode.total = error
    episode.squares, episode.count, episode.stake = error * error, 1, _stake(tag, error)
    episode.age, episode.quiet, episode.denied, episode.borne_out = 0, 0.0, 0, 0
    distrust(now, tag, error, said.since)


@plain
def _follow(court: Struct, now: Struct, tag: Struct, episode: Struct) -> None:
    episode.age += 1
    for test in range(court.test_count):  # a sign that needs no witness says more than an offset
        said, is_offset = tag.testimony[test], court.tests[episode.test].band != OWN
        says_more = is_offset or said.source or not _holds(court, tag, episode)
        if court.tests[test].band == OWN and says_more and tag.evidence[test] > 1:
            episode.charge, episode.test, episode.quiet = Charge.ACCUSED.value, test, 0.0
            episode.source = said.source + episode.since - said.since
    error, about = lead_error(tag, SLOW), court.tests[episode.test]
    episode.lately += (error - episode.lately) / _RECENT
    if about.band != OWN:
        _follow_offset(court, now, tag, episode, error)
    else:
        _follow_own(court, now, tag, episode)
    if episode.charge and (about.band == OWN or not episode.quiet):
        episode.total, episode.squares = episode.total + error, episode.squares + error * error
        episode.count += 1


@plain
def _review_absentee(court: Struct, now: Struct, tag: Struct, episode: Struct) -> None:
    """It may have been mended while it was away."""
    if court.tests[episode.test].band == OWN:
        is_mended = tag.change != 0
    else:
        is_mended = lead_error(tag, SLOW) / episode.size < court.gone
    if is_mended:
        _release(court, now, tag, episode, faded=False)


@plain
def _follow_own(court: Struct, now: Struct, tag: Struct, episode: Struct) -> None:
    """A sign that needs no witness lasts while its test holds. Noise has lulls, so it must stay
    away for a while. A sign that stays marginal for long is a new habit of the sensor."""
    about = court.tests[episode.test]
    episode.denied = 0 if _holds(court, tag, episode) else episode.denied + 1
    lull = min(episode.age / 16, court.most_patience) if about.kind == Kind.NOISE else 0
    is_marginal = tag.change != 0 and tag.evidence[episode.test] < court.blatant
    episode.quiet = episode.quiet + 1 if is_marginal else max(episode.quiet - 3, 0.0)
    if episode.denied > lull:
        _release(court, now, tag, episode, faded=episode.age < court.most_patience)
    elif about.habituates and episode.quiet > _duration(court, 2.0):
        _release(court, now, tag, episode, faded=True)


@plain
def _holds(court: Struct, tag: Struct, episode: Struct) -> bool:
    habit = 1 + episode.habit * court.tests[episode.test].habituates
    return tag.testimony[episode.test].surprise > court.holding * habit


@plain
def _follow_offset(court: Struct, now: Struct, tag: Struct, episode: Struct, error: float) -> None:
    if episode.lately / episode.size > 1:
        episode.size, episode.stake = episode.lately, _stake(tag, error)
    size, episode.strength = episode.size, max(episode.strength, episode.strongest)
    share = min(_stake(tag, error) / episode.stake, 1.0)  # of it that a wrong gain would show now
    if _has_stepped_back(court, tag, size, error):
        episode.window_charge = Charge.ACCUSED.value  # which settles a dispute too
        _release(court, now, tag, episode, faded=False)
        _come_home(court, now, tag, episode)
        return
    if share > 0.5:  # agreeing at rest proves nothing
        is_quiet = error / size < court.gone * share
        episode.quiet = episode.quiet + 1 if is_quiet else max(episode.quiet - 1, 0.0)
    if _is_overruled(court, tag, episode, error):
        _release(court, now, tag, episode, faded=False)
    elif episode.quiet >= min(court.patience * (1 + episode.age / 16), court.most_patience):
        _release(court, now, tag, episode, faded=True)
        if court.tests[episode.test].band == LEVEL:  # a level comes and goes with the load
            _shift(court, tag, episode, False)
    elif episode.age >= _duration(court, episode.strength) and abs(size) < now.wildest / 2:
        _release(court, now, tag, episode, faded=True)
        _shift(court, tag, episode, share > 0.5)


@plain
def _has_stepped_back(court: Struct, tag: Struct, size: float, error: float) -> bool:
    """Whether the reading has just taken back most of an error of this size, and left `error`."""
    step_back = min(-lead_error(tag, STEP) / size, -tag.change / size)
    return error / size < court.gone and step_back > 0.5 and abs(size) > court.leap * tag.unrest


@plain
def _is_overruled(court: Struct, tag: Struct, episode: Struct, error: float) -> bool:
    """As an error grows, weaker groups can tell whose it is. They may also settle a dispute."""
    agreeing, denying, own = poll(court, tag, tag.lead, SLOW, error)
    is_borne_out = not denying and own > 0 and (agreeing > 0 or is_rare(court, tag, SLOW))
    episode.borne_out = episode.borne_out + 1 if is_borne_out else 0
    if episode.borne_out >= court.overruled:
        episode.charge = Charge.ACCUSED.value
    is_denied = denying > agreeing and own < 0 and error / episode.size > 0.5
    is_denied &= not court.tests[episode.test].abrupt
    episode.denied = episode.denied + 1 if is_denied else max(episode.denied - 1, 0)
    return episode.denied >= court.overruled


@plain
def _duration(court: Struct, evidence: float) -> float:
    """Samples for which a steady error is an alarm: the stronger the evidence, the longer."""
    if court.shift_after == 0:
        return math.inf
    return min(court.least_alarm * evidence * evidence, court.shift_after)


@plain
def _stake(tag: Struct, error: float) -> float:
    return max(abs(tag.moves[LEVEL] - error - tag.rest), tag.tolerance)


@plain
def _release(court: Struct, now: Struct, tag: Struct, episode: Struct, faded: bool) -> None:
    """A lie ends when its teller ends it. What fades by itself was likelier the process."""
    about = court.tests[episode.test]
    if faded and about.habituates:
        outdone = min(max(episode.strength, court.habituation), court.most_habit)
        episode.habit = (1 + episode.habit) * outdone - 1
    episode.undo = episode.size if faded and about.band != OWN else 0.0
    episode.undo_index = now.index + court.undoing
    episode.charge = Charge.NONE.value
    tag.trust = Trust.WATCHED.value if episode.shift else Trust.TRUSTED.value
    start_afresh(now, tag)


@plain
def _excuse_rival(
    court: Struct, now: Struct, tag: Struct, episode: Struct, episodes: Structs
) -> None:
    """If it is the witness that lies, its way back is no new lie either."""
    group = min(episode.group, ALONE)
    rival, gain = tag.members[group, 0], tag.weights[group, 0, LEVEL, LEVEL]
    if 0 <= rival < len(episodes) and gain:
        episodes[rival].undo = -episode.size / gain
        episodes[rival].undo_index = now.index + court.undoing


@plain
def _shift(court: Struct, tag: Struct, episode: Struct, is_shown: bool) -> None:
    """Unless its anchor has nothing against it, its finding stays open and it is no witness."""
    offset = lead_error(tag, LEVEL) if is_shown else episode.size
    if offset / episode.size > court.gone:
        episode.shift, episode.offset, tag.trust = offset, offset, Trust.WATCHED.value


@plain
def _follow_shift(court: Struct, tag: Struct, episode: Struct) -> None:
    error = lead_error(tag, LEVEL)
    if _stake(tag, error) > episode.stake / 2:
        episode.offset += (error - episode.offset) / court.shift_span
        if episode.offset / episode.shift < court.gone:
            episode.shift, tag.trust = 0.0, Trust.TRUSTED.value


@plain
def _come_home(court: Struct, now: Struct, tag: Struct, episode: Struct) -> None:
    """A shifted sensor stays so if it has only come back from a second lie on top of the first."""
    episode.undo = 0.0
    is_sharp = abs(episode.shift) > court.leap * tag.unrest
    if is_sharp and lead_error(tag, LEVEL) / episode.shift < court.gone:
        episode.shift, tag.trust = 0.0, Trust.TRUSTED.value
    start_afresh(now, tag)
