"""Verdicts against the truth. Times are grid indices, and every end is exclusive."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from estimator.arrays import Flags, Ints
from estimator.samples import Status


@dataclass(frozen=True)
class TrueAttack:
    start: int
    end: int
    falsified: frozenset[int]  # sensor numbers; none for an attack on the process itself


@dataclass(frozen=True, eq=False)
class JudgedWindows:
    """In time order, without those that are warmup or no_data."""

    start: Ints
    end: Ints
    status: Ints
    isolated: Flags  # (windows, p)
    top_suspect: Ints  # a sensor's number, or -1


@dataclass(frozen=True)
class AttackScore:
    delay: int | None  # from its first sample to the last sample of the first alarmed window
    exact: float | None  # the share of its windows that isolate exactly the falsified sensors
    top_suspect: int | None  # the sensor most often ranked first


@dataclass(frozen=True)
class Score:
    attacks: list[AttackScore]
    false_episodes: int  # runs of alarmed windows that touch no attack
    exact: float  # the share of all windows that are exactly right, the clean ones included
    s_ttd: float | None  # None without an attack
    s_cm: float | None

    @property
    def s(self) -> float | None:
        """The score of the BATADAL competition (Taormina and others, 2018)."""
        return None if self.s_ttd is None or self.s_cm is None else (self.s_ttd + self.s_cm) / 2


def score(windows: JudgedWindows, attacks: Sequence[TrueAttack], first: int, end: int) -> Score:
    """Score the samples from `first` to `end`. A verdict counts from its window's last sample
    until the next verdict."""
    alarmed = windows.status > Status.CLEAR
    since = windows.end - 1
    until = np.append(since[1:], end)

    attacked, falsified = np.zeros(len(since), bool), np.zeros_like(windows.isolated)
    overlaps = [(windows.start < a.end) & (windows.end > a.start) for a in attacks]
    for attack, overlap in zip(attacks, overlaps, strict=True):
        attacked |= overlap
        falsified[overlap] |= np.isin(np.arange(falsified.shape[1]), list(attack.falsified))
    named = (windows.status == Status.ISOLATED) & (windows.isolated == falsified).all(axis=1)
    right = np.where(falsified.any(axis=1), named, alarmed == attacked)

    scores, lateness, true_alarms = [], [], np.zeros(len(since), bool)
    for attack, overlap in zip(attacks, overlaps, strict=True):
        found = alarmed & (windows.start < attack.end) & (until > attack.start)
        true_alarms |= found
        delay = max(int(since[found][0]) - attack.start, 0) if found.any() else None
        lateness.append(1 if delay is None else min(delay / (attack.end - attack.start), 1))
        tops = Counter(windows.top_suspect[overlap & alarmed].tolist()).most_common(1)
        exact = float(right[overlap].mean()) if overlap.any() else None
        scores.append(AttackScore(delay, exact, tops[0][0] if tops else None))

    return Score(
        attacks=scores,
        false_episodes=_count_false_episodes(alarmed, true_alarms),
        exact=float(right.mean()),
        s_ttd=1 - float(np.mean(lateness)) if attacks else None,
        s_cm=_balanced_accuracy(since[alarmed], until[alarmed], attacks, first, end),
    )


def _count_false_episodes(alarmed: Flags, true_alarms: Flags) -> int:
    episode = np.cumsum(alarmed & ~np.append(False, alarmed[:-1]))
    return int(episode[-1]) - len(np.unique(episode[true_alarms]))


def _balanced_accuracy(
    since: Ints, until: Ints, attacks: Sequence[TrueAttack], first: int, end: int
) -> float | None:
    """(TPR + TNR) / 2 over samples, counted by intervals."""
    positives = true_positives = 0
    reached = first
    for attack in sorted(attacks, key=lambda attack: attack.start):
        low, high = max(attack.start, reached), min(attack.end, end)
        if low < high:
            positives, reached = positives + high - low, high
            true_positives += int((np.clip(until, low, high) - np.clip(since, low, high)).sum())
    if not positives:
        return None
    false_positives, negatives = (
        int((until - since).sum()) - true_positives,
        end - first - positives,
    )
    return (true_positives / positives + 1 - false_positives / max(negatives, 1)) / 2
