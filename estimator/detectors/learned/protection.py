"""How well each sensor is protected, measured on later rows than its regression was fitted to."""

import numpy as np

from estimator.arrays import Flags, Floats, Structs
from estimator.detectors.learned.record import part_of
from estimator.detectors.learned.rehearsal import Fold
from estimator.detectors.release_0_2.assessment import judge
from estimator.detectors.release_0_2.settings import Role, Settings
from estimator.detectors.release_0_2.signals import TURN
from estimator.detectors.release_0_2.state import State, initial_state
from estimator.detectors.release_0_2.steps import Steps
from estimator.samples import Status

_PROMPTLY = 48  # steps within which a bias is to be named
_MOMENTS_PER_MISS, _FEWEST_TRIALS = 20, 4
_LARGE_PLANT = 200  # tags, from which one miss in 20 moments stands for two in 40, to save time
_GROWTH = 1.2  # from one size that is tried to the next
_SPARE = 1.2  # for a plant that has moved on
_MOST_AT_ONCE = 0.1  # of the sensors, or their lies would pass for an upset


def share_explained(trace: Structs) -> float:
    """Of one tag's variance, by its witnesses."""
    judged = trace[~np.isnan(trace["residual"])]
    variance = np.var(judged["expected"] + judged["residual"]) if len(judged) else 0.0
    return max(1 - float(np.mean(judged["residual"] ** 2) / variance), 0.0) if variance else 0.0


def smallest_biases(settings: Settings, later: Fold) -> Floats:
    """For each tag, in its units: a sudden bias that is named promptly, 19 times in 20, or inf.

    Biases are added at moments spread over the log, and raised until the detector names them.
    Only the largest sizes matter, so each moment starts from the result so far.
    """
    settings = settings._replace(covariance=later.covariance)
    state, groups, done = initial_state(settings), _unrelated(settings), 0
    misses = 2 if len(settings.role) < _LARGE_PLANT else 1
    needed = np.tile(settings.tolerance / _GROWTH, (misses + 1, 1))  # the largest, ascending
    trials = np.zeros(len(settings.role), int)
    last = max(len(later.steps.number) - _PROMPTLY, len(later.steps.number) // 2)
    moments = np.linspace(settings.rule.slow, last, misses * _MOMENTS_PER_MISS).astype(int)
    for number, start in enumerate(np.unique(moments)):
        judge(settings, state, part_of(later.steps, slice(done, done := start)), traced=False)
        ahead = part_of(later.steps, slice(start, start + _PROMPTLY))
        if judge(settings, _copy(state), ahead, traced=False)[0].status.max() > Status.CLEAR:
            continue
        present = (~np.isnan(ahead.readings)).mean(axis=0) > 0.8
        for group in groups:
            trials += group & present
            sizes = _raised(settings, state, ahead, group & present, (-1) ** number * needed[0])
            needed[0] = np.abs(sizes)
            needed.sort(axis=0)
    excused = np.minimum((trials + _MOMENTS_PER_MISS // 2) // _MOMENTS_PER_MISS, misses)
    return np.where(trials >= _FEWEST_TRIALS, _SPARE * np.choose(excused, needed[::-1]), np.inf)


def _raised(settings: Settings, state: State, ahead: Steps, liars: Flags, sizes: Floats) -> Floats:
    """The sizes, each raised until its liar is named at the end of these steps, or in a quarter."""
    largest = np.where(settings.role == Role.ANGLE, TURN / 2, settings.rule.wild * settings.scale)
    while (liars := liars & np.isfinite(sizes)).any():
        told = ahead._replace(
            readings=ahead.readings + np.where(liars, sizes, 0), repeated=ahead.repeated.copy()
        )
        told.repeated[0, liars] = False
        named = judge(settings, _copy(state), told, traced=False)[0].isolated
        liars[settings.inputs :] &= ~named[-2:].any(axis=0) & (named.mean(axis=0) < 0.25)
        sizes = np.where(liars, _GROWTH * sizes, sizes)
        sizes[liars & (np.abs(sizes) > largest / _SPARE)] = np.inf
    return sizes


def _unrelated(settings: Settings) -> list[Flags]:
    """The sensors that can be named, in groups of which none witnesses another."""
    count = len(settings.role)
    related = np.zeros((count, count + 1), bool)  # the last column: the clock and the empty seats
    np.put_along_axis(related, settings.witnesses, True, axis=1)
    related = related[:, :-1] | related[:, :-1].T
    groups: list[Flags] = []
    for i in settings.inputs + np.flatnonzero(settings.regulated[settings.inputs :] == 0):
        fitting = (g for g in groups if not related[i, g].any() and g.mean() < _MOST_AT_ONCE)
        if (group := next(fitting, None)) is None:
            groups.append(group := np.zeros(count, bool))
        group[i] = True
    return groups


def _copy(state: State) -> State:
    return State._make(array.copy() for array in state)
