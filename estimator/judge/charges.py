"""Each sensor's turn at one sample: what stands against it goes on, and a new charge is heard.

All are heard before any is accused, since an accused sensor is no witness for the others.
"""

from estimator.arrays import Struct, Structs
from estimator.detectors.testimony import OWN
from estimator.judge.blame import margin_of
from estimator.judge.episodes import duration, follow, open_episode, review_absentee
from estimator.judge.evidence import forget_peaks
from estimator.judge.shifts import (
    come_home,
    expect_return,
    follow_shift,
    has_stepped_back,
    is_return,
)
from estimator.kernel.compiler import plain
from estimator.witnesses.prediction import hear_all, lead_error
from estimator.witnesses.relations import LEVEL, SLOW


@plain
def weigh_sensors(
    court: Struct, now: Struct, tags: Structs, episodes: Structs, may_accuse: bool
) -> None:
    for i in range(len(episodes)):
        tag, episode = tags[i], episodes[i]
        episode.surplus = 0.0
        is_open_to_charges = _carry_on(court, now, tags, tag, episode) and may_accuse
        for test in range(court.test_count if is_open_to_charges and episode.strongest > 1 else 0):
            about = court.tests[test]
            if not _is_news(court, tag, episode, test):
                continue
            if about.band == OWN:
                _accuse(court, now, tags, episodes, i, test)
                break
            hear_all(now, tags, tag)
            if is_return(court, now, tag, episode, test):
                come_home(court, now, tag, episode)
                forget_peaks(court, tags, episodes, i)
                break
            glare = max(tag.evidence[test] / court.glaring, 1)
            needed = _decisive(court, about) / glare
            margin, rival, unexplained = margin_of(court, now, tags, i, about.band, needed)
            if unexplained > (1 / court.upset_doubt if court.upset else glare * glare):
                margin = min(margin, 0.0)
            if margin - needed > episode.surplus:
                episode.surplus, episode.charge = margin - needed, test
            elif -court.cleared < margin <= needed:
                _dispute(court, episode, about, tag.evidence[test], rival)
                if about.band != LEVEL and tag.evidence[test] > court.contested:
                    expect_return(court, now, episode, tag.testimony[test].error)
    for i in range(len(episodes)):
        if episodes[i].surplus and not episodes[i].accused:
            _accuse(court, now, tags, episodes, i, episodes[i].charge)


@plain
def _carry_on(court: Struct, now: Struct, tags: Structs, tag: Struct, episode: Struct) -> bool:
    """Follow what already stands against a sensor. Returns whether it may be charged anew."""
    episode.dispute_left = max(episode.dispute_left - 1, 0)
    if episode.accused and tag.present and tag.away >= court.absence:
        review_absentee(court, now, tag, episode)
    if not tag.tested or episode.adopting:
        return False
    if not episode.dispute_left and abs(tag.baseline[tag.lead]) < tag.tolerance:
        episode.disputed = 0.0
    if episode.accused:
        hear_all(now, tags, tag)
        follow(court, now, tag, episode)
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
    return tag.evidence[test] > 1 and not is_known


@plain
def _decisive(court: Struct, test: Struct) -> float:
    if test.band != SLOW:
        return court.decisive_alone
    return court.decisive_step if test.abrupt else court.decisive


@plain
def _dispute(court: Struct, episode: Struct, test: Struct, evidence: float, rival: int) -> None:
    """An alarm that names nobody. One about the level could last for ever, so it is announced
    as an offset is, and again if it has grown. The charge is still heard after that."""
    is_level = test.band == LEVEL
    known = episode.disputed * (court.shift_after > 0) if is_level else 1
    if evidence > court.contested * known:
        episode.rival = episode.rival if episode.dispute_left else rival
        episode.dispute_left = max(episode.dispute_left, court.dispute_hold)
        if is_level:
            episode.disputed = evidence
            episode.dispute_left = max(
                min(duration(court, evidence), court.shift_after), court.dispute_hold
            )


@plain
def _accuse(
    court: Struct, now: Struct, tags: Structs, episodes: Structs, i: int, test: int
) -> None:
    open_episode(court, now, tags[i], episodes[i], test)
    forget_peaks(court, tags, episodes, i)
    for j in range(len(episodes)):
        if j == i or episodes[j].rival == i:
            episodes[j].dispute_left = 0
