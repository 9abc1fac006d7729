"""Each sensor's turn at one sample: what stands against it goes on, and a new charge is heard."""

from estimator.arrays import Struct, Structs
from estimator.detectors.testimony import OWN
from estimator.judge.blame import charge_of, is_framed, is_return
from estimator.judge.court import Charge
from estimator.judge.episodes import follow, open_episode, review_absentee
from estimator.judge.shifts import come_home, follow_shift, has_stepped_back
from estimator.kernel.compiler import plain
from estimator.witnesses.prediction import hear_all, lead_error
from estimator.witnesses.relations import ALONE, LEVEL, NOBODY


@plain
def weigh_sensors(
    court: Struct, now: Struct, tags: Structs, episodes: Structs, may_accuse: bool
) -> None:
    best, best_charge, culprit, best_test = 0.0, 0, NOBODY, 0
    for i in range(len(episodes)):
        tag, episode = tags[i], episodes[i]
        is_open_to_charges = _carry_on(court, now, tags, episodes, i) and may_accuse
        for test in range(court.test_count if is_open_to_charges and episode.strongest > 1 else 0):
            if not _is_news(court, tag, episode, test):
                continue
            if court.tests[test].band == OWN:
                open_episode(court, now, tag, episode, test, Charge.ACCUSED.value)
                break
            hear_all(now, tags, tag)
            said, about = tag.testimony[test], court.tests[test]
            charge, weight = charge_of(court, tag, said.group, about.band, said.error, about.abrupt)
            if charge and is_framed(court, now, tags, i, test):
                continue
            if charge and is_return(court, now, tag, episode, test):
                come_home(court, now, tag, episode)
                break
            if weight > best:
                best, best_charge, culprit, best_test = weight, charge, i, test
    if culprit != NOBODY and not episodes[culprit].charge:
        open_episode(court, now, tags[culprit], episodes[culprit], best_test, best_charge)


@plain
def _carry_on(court: Struct, now: Struct, tags: Structs, episodes: Structs, i: int) -> bool:
    """Follow what already stands against a sensor. Returns whether it may be charged anew."""
    tag, episode = tags[i], episodes[i]
    if episode.charge and tag.present and tag.away >= court.absence:
        review_absentee(court, now, tag, episode)
    if not tag.tested or episode.adopting:
        return False
    episode.habit *= 1 - (episode.shift == 0) / court.habit_span
    if episode.charge:
        hear_all(now, tags, tag)
        follow(court, now, tag, episode)
        if episode.charge == Charge.DISPUTED:
            _excuse_rival(court, now, tag, episode, episodes)
        return False
    if episode.shift and has_stepped_back(court, tag, episode.offset, lead_error(tag, LEVEL)):
        come_home(court, now, tag, episode)
        episode.undo, episode.undo_index = episode.offset, now.index + court.most_patience
        return False
    if episode.shift:
        follow_shift(court, tag, episode)
    return True


@plain
def _is_news(court: Struct, tag: Struct, episode: Struct, test: int) -> bool:
    """A shifted sensor is known to be off its anchor, until it is much further off."""
    is_known = court.tests[test].band == LEVEL and episode.shift != 0
    is_known = is_known and episode.offset / episode.shift < court.regrowth
    return tag.evidence[test] > court.bar[test] and not is_known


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
