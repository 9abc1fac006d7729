"""Alarms that blame nobody, and taking what an operator has accepted as normal."""

from estimator.arrays import Flags, Struct, Structs
from estimator.judge.court import JudgeRule, Record, blank_record
from estimator.kernel.compiler import plain
from estimator.samples import Kind
from estimator.witnesses.memory import start_afresh
from estimator.witnesses.prediction import lead_error
from estimator.witnesses.relations import LEVEL
from estimator.witnesses.scene import Memory, Trust

_FORGIVEN = (
    *("accused", "window_accused", "shift", "undo", "peak", "last_peak"),
    *("dispute_left", "disputed", "window_disputed"),
)


@plain
def weigh_plant(court: Struct, now: Struct, tags: Structs, episodes: Structs) -> bool:
    """Whether a sensor may be accused at this sample."""
    for i in range(len(episodes)):
        if episodes[i].adopting and tags[i].tested:
            _adopt(court, now, tags[i], episodes[i])
    if court.relearning_left:
        _relearn(court, tags, episodes)
        return False
    strongest, frozen = 0.0, False
    for test in range(court.test_count):
        evidence = tags[len(episodes)].evidence[test] / court.allowance[test]
        if court.tests[test].kind == Kind.STUCK:
            frozen |= evidence > 1
        else:
            strongest = max(strongest, evidence)
    upset = _is_upset(court, strongest)
    court.overtaken = 0.0
    if (frozen and not court.frozen) or (court.upset > court.settling and not upset):
        court.overtaken = court.upset + court.most_patience
    court.upset, court.frozen = (court.upset + 1) * upset, (court.frozen + 1) * frozen
    court.window_upset |= upset
    court.window_frozen |= frozen
    return not frozen


@plain
def _is_upset(court: Struct, evidence: float) -> bool:
    """One that lasts is a new way of running, and no alarm until the old one has come back."""
    if evidence < court.upset_release:
        court.upset_habit = 0.0
    elif 0 < court.upset_shifts * court.shift_after < court.upset:
        court.upset_habit = court.relearnt_margin * evidence
    return evidence > max(court.upset_release if court.upset else 1, court.upset_habit)


def accept(rule: JudgeRule, record: Record, memory: Memory, tags: Flags, *, whole: bool) -> None:
    """These sensors take their level afresh. Of the whole plant, only those that were at fault
    do, and the limits then rise to whatever it does next."""
    plant, episodes = record
    at_fault = (episodes["accused"] != 0) | (episodes["shift"] != 0)
    afresh = tags & at_fault if whole else tags
    for name in _FORGIVEN:
        episodes[name][tags] = 0
    episodes["habit"][tags], memory.tags["first_group"][:-1][tags] = 1, 0
    episodes["adopting"][afresh], memory.tags["trust"][:-1][afresh] = 1, Trust.WATCHED
    if whole:
        plant[:] = blank_record(0).plant
        plant["relearning_left"], episodes["allowance"] = rule.relearning, 1


@plain
def _adopt(court: Struct, now: Struct, tag: Struct, episode: Struct) -> None:
    """Move the anchor of a sensor just accepted to the mean of its new errors."""
    tag.means[LEVEL] += lead_error(tag, LEVEL) / episode.adopting
    start_afresh(now, tag)
    for group in range(len(tag.baseline)):
        tag.baseline[group] = 0.0
    episode.adopting += 1
    if episode.adopting > court.settling:
        episode.adopting, tag.trust = 0, Trust.TRUSTED.value


@plain
def _relearn(court: Struct, tags: Structs, episodes: Structs) -> None:
    court.relearning_left -= 1
    if court.relearning - court.relearning_left < 2 * court.settling:  # the tests recall the old
        return
    for test in range(court.test_count):
        if court.tests[test].kind == Kind.STUCK or court.tests[test].kind == Kind.REPLAY:
            continue
        needed = court.relearnt_margin * tags[len(episodes)].evidence[test]
        court.allowance[test] = max(court.allowance[test], needed)
        for i in range(len(episodes)):
            if tags[i].tested:
                episodes[i].allowance[test] *= max(
                    court.relearnt_margin * tags[i].evidence[test], 1
                )
