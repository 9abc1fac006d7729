"""Each sensor's evidence after its allowances."""

from estimator.arrays import Struct, Structs
from estimator.detectors.testimony import OWN
from estimator.kernel.compiler import plain
from estimator.witnesses.relations import SEATS

_NEGLIGIBLE = 0.1  # evidence that is left as it is, to save time


@plain
def weigh_evidence(court: Struct, now: Struct, tags: Structs, episodes: Structs) -> None:
    caution = 1.0
    for i in range(len(episodes)):
        caution = court.caution if episodes[i].accused or episodes[i].shift else caution
    for i in range(len(episodes)):
        tag, episode = tags[i], episodes[i]
        if now.samples % court.near_miss_span == 0:
            _learn_near_misses(court, episode)
        episode.strongest = 0.0
        for test in range(court.test_count if tag.tested else 0):
            if tag.evidence[test] > _NEGLIGIBLE:
                _allow_for(court, tag, episode, test, caution)
            episode.strongest = max(episode.strongest, tag.evidence[test])


@plain
def _allow_for(court: Struct, tag: Struct, episode: Struct, test: int, caution: float) -> None:
    about, allowance = court.tests[test], episode.allowance[test]
    if about.habituates and not episode.accused:
        peak = min(tag.evidence[test] / allowance, episode.habit[test])
        episode.peak[test] = max(episode.peak[test], peak)
    if (about.habituates or about.band != OWN) and not (episode.accused or episode.shift):
        allowance *= caution
    tag.evidence[test] /= allowance * episode.habit[test]


@plain
def _learn_near_misses(court: Struct, episode: Struct) -> None:
    """A sensor's record goes on growing during a run. A peak waits for a whole span before it
    counts, so that a lie which builds up does not raise its own limit."""
    for test in range(court.test_count):
        worn = episode.habit[test] * (1 - court.near_miss_span / court.habit_span)
        episode.habit[test] = max(worn, court.near_miss_margin * episode.last_peak[test], 1.0)
        episode.last_peak[test], episode.peak[test] = episode.peak[test], 0.0


@plain
def forget_peaks(court: Struct, tags: Structs, episodes: Structs, liar: int) -> None:
    """What a liar has done to itself, and to those that lean on it, was no near miss."""
    for i in range(len(episodes)):
        is_affected = i == liar
        for seat in range(SEATS):
            is_affected |= tags[i].members[tags[i].lead, seat] == liar
        for test in range(court.test_count * is_affected):
            episodes[i].peak[test] = episodes[i].last_peak[test] = 0.0
