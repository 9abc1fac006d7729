"""When a standing alarm gives way. A detector asks this as it closes each window.

A larger explanation than the standing one, or another of the same size, takes over at once.
A smaller one must be quiet, and after a marginal alarm it must be so for several windows.
"""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Struct, Structs
from estimator.kernel.compiler import inlined
from estimator.rule import stored_as
from estimator.samples import Status


@stored_as("hysteresis")
class HysteresisRule(NamedTuple):
    """In evidence, whose alarm level is 1. The values are judgements, checked by the tests of a
    lie at the threshold, which must not chatter, and of a large one, which must end promptly."""

    release: float = 0.6  # an explanation is quiet below this
    marginal: float = 1.5  # an alarm whose recent evidence stayed below this
    marginal_patience: int = 3  # quiet windows that end a marginal alarm
    strongest: float = 4.0  # stronger evidence is remembered no longer
    fading: float = 0.75  # of the remembered evidence, per window
    least_lull: int = 3  # quiet samples before an alarm ends, however short the windows
    least_narrowing: int = 8  # and before it narrows to fewer sensors


class Standing(NamedTuple):
    """The verdict of the last judged window."""

    now: Structs  # one _NOW
    isolated: Flags  # (p,)
    candidates: Flags  # (p,) the sensors in any best explanation


_NOW = np.dtype(
    [
        ("status", "<i8"),
        ("size", "<i8"),  # how many sensors it takes to explain; q + 1 if unexplained
        ("strength", "<f8"),  # recent evidence against every smaller explanation
        ("patience", "<i8"),  # consecutive windows in which a smaller one was quiet
        ("incidents", "<i8"),  # so far
    ]
)


# For a detector that judges each sensor by itself.
ALARM = np.dtype([("on", "<i8"), ("strength", "<f8"), ("patience", "<i8")])


def all_clear(sensors: int) -> Standing:
    standing = Standing(np.zeros(1, _NOW), np.zeros(sensors, bool), np.zeros(sensors, bool))
    standing.now["status"] = Status.CLEAR
    return standing


@inlined
def gives_way(
    rule: HysteresisRule, standing: Standing, window: int, size: int, quiet: bool, proven: bool
) -> bool:
    """Whether an explanation with `size` liars replaces the standing verdict.

    `proven` says that a certified test has caught one of those liars.
    """
    now = standing.now[0]
    shrinks = size < now.size
    now.patience = now.patience + 1 if shrinks and quiet else 0
    if not shrinks:
        return True
    windows = 1
    if now.strength < rule.marginal:
        windows = rule.marginal_patience
    elif now.status == Status.UNEXPLAINED and size > 0 and not proven:
        # Observers recover from an unexplained window one by one, and the first must not accuse
        # anyone just because the others are late.
        windows = 2
    samples = rule.least_narrowing if size else rule.least_lull
    return now.patience >= windows and now.patience * window >= samples


@inlined
def remember(rule: HysteresisRule, standing: Standing, size: int, evidence: float) -> None:
    """strength ← max(fading · strength, evidence against every explanation smaller than `size`)"""
    now = standing.now[0]
    remembered = now.strength * rule.fading if size == now.size else 0.0
    now.strength, now.size = max(remembered, min(evidence, rule.strongest)), size


@inlined
def follow_alarm(
    rule: HysteresisRule, alarm: Struct, window: int, evidence: float, quiet: bool
) -> None:
    """One ALARM by the same rule: on above 1, and off once it has been quiet for long enough."""
    alarm.patience = alarm.patience + 1 if alarm.on and quiet else 0
    windows = rule.marginal_patience if alarm.strength < rule.marginal else 1
    ends = alarm.patience >= windows and alarm.patience * window >= rule.least_lull
    alarm.strength = max(alarm.strength * rule.fading * alarm.on, min(evidence, rule.strongest))
    alarm.on = evidence > 1 or (alarm.on != 0 and not ends)
