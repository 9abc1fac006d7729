"""Choose a few witnesses for each sensor, by greedy forward selection."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from estimator.arrays import Flags, Floats, Ints
from estimator.detectors.learned.record import (
    CleanSteps,
    centre_and_scale,
    clock_signals,
    signals_of,
)
from estimator.detectors.release_0_2.rule import LearnedRule
from estimator.detectors.release_0_2.settings import FAST, NOW, SIGNALS, Role

_BEST, _WITH_RESERVES = 5, 8  # more gained little on measured logs, and cost grows as the square
_LEAST_GAIN = 0.02  # in the log of the residual's variance
_CHANCE_GAIN = 20  # divided by the rows: what four useless signals may gain
_LEAST_SHARED = 0.3  # of a tag's rows must have all its witnesses
_RARE = 0.01  # a tag that moves in a smaller share of the log is too little known to witness
_LEAST_DAYS, _LEAST_STEPS_A_DAY = 5, 6  # to learn a daily cycle
_ANGLES_AGREE = 0.7  # mean resultant length of their difference
_FEWEST_ROWS = 20


def find_copies(readings: Floats, role: Ints) -> Ints:
    """For each tag, the first of which it is an exact copy in any units; else itself."""
    count = readings.shape[1]
    known = np.isfinite(readings)
    centre, scale = centre_and_scale(readings, role, np.full(count, 1e-100))
    x, present = np.where(known, (readings - centre) / scale, 0), known.astype(float)
    # Every sum is over the rows that both tags have.
    rows, sums, squares = np.maximum(present.T @ present, 1), x.T @ present, (x * x).T @ present
    covariance, variance = x.T @ x - sums * sums.T / rows, squares - sums**2 / rows
    same = covariance**2 > (1 - 1e-10) * variance * variance.T
    same &= (rows >= _FEWEST_ROWS) & (variance > 1e-6) & (variance.T > 1e-6)
    # A tag that is filled in from another for most of the time is a copy too.
    for i, j in np.argwhere(np.triu(covariance**2 > 0.8 * variance * variance.T, 1)):
        moving = (np.diff(readings[:, i]) != 0) & known[1:, i] & known[1:, j]
        alike = readings[1:, i][moving] == readings[1:, j][moving]
        same[i, j] |= moving.sum() >= _FEWEST_ROWS and alike.mean() > 0.9
    # Two switches may well agree throughout, and still be two instruments.
    same &= (role != Role.SWITCH) & (role != Role.SWITCH)[:, None]
    group = connected_components(same, directed=False)[1]
    return np.unique(group, return_index=True)[1][group]


def choose_witnesses(
    clean: CleanSteps, inputs: int, role: Ints, precision: Floats, rule: LearnedRule
) -> list[list[int]]:
    """Each tag's witnesses, where the number of tags stands for the clock.

    A copy would repeat a lie, so it is no witness of its original.
    """
    readings, count = clean.steps.readings, len(role)
    centre, scale = centre_and_scale(readings, role, precision)
    known = np.column_stack([np.isfinite(readings), np.ones(len(readings), bool)])
    family = np.append(find_copies(readings, role), count)
    covariance = _covariance(clean, (readings - centre) / scale, role, precision / scale, rule)
    usual = np.ma.median(np.ma.masked_invalid(readings), axis=0).filled(0)
    moves = (np.abs(readings - usual) > precision).sum(axis=0)
    unfit = np.append((moves < _RARE * known[:, :-1].sum(axis=0)) | (role == Role.ANGLE), False)

    chosen: list[list[int]] = [[] for _ in range(count)]
    for i in range(inputs, count):
        if role[i] == Role.ANGLE:
            chosen[i] = _agreeing_angles(
                readings, i, (role == Role.ANGLE) & (family != family[i])[:-1]
            )
        elif role[i] != Role.CONSTANT and known[:, i].sum() >= _FEWEST_ROWS:
            barred = unfit | (family == family[i])
            _select(covariance, known, family, i, barred, chosen[i], _BEST)
            # Reserves, for when the best two are missing or lying themselves.
            barred |= np.isin(family, family[chosen[i][:2]])
            _select(covariance, known, family, i, barred, chosen[i], _WITH_RESERVES)
    return chosen


def _covariance(
    clean: CleanSteps, levels: Floats, role: Ints, fine: Floats, rule: LearnedRule
) -> Floats:
    """Of all signals and the clock's. A missing signal is zero, which handicaps a patchy tag."""
    steps, count = levels.shape
    signals = np.zeros((steps, count + 1, SIGNALS))
    for i in np.flatnonzero(role != Role.ANGLE):
        if (known := np.isfinite(levels[:, i])).any():
            signals[known, i] = signals_of(levels[known, i], rule)
    if _LEAST_DAYS / steps <= clean.days_per_step <= 1 / _LEAST_STEPS_A_DAY:
        signals[:, count] = clock_signals(clean.steps.number, clean.days_per_step)
    x = signals.reshape(steps, -1)
    floor = (rule.noise_floor * np.append(fine, 0.1)[:, None]) ** 2 / [rule.slow, rule.fast, 1, 1]
    return x.T @ x / steps + np.diag(floor.ravel() + 1e-9)


def _select(
    covariance: Floats,
    known: Flags,
    family: Ints,
    i: int,
    barred: Flags,
    chosen: list[int],
    most: int,
) -> None:
    """Add to `chosen` the tag that most lowers the cost of tag i's residual, and repeat.

    This is a Cholesky factorisation with pivots of four signals. `own` holds each candidate's
    covariance given the pivots so far, and `cross` its covariance with tag i.
    """
    tags = np.arange(len(family))
    blocks = covariance.reshape(len(tags), SIGNALS, len(tags), SIGNALS)
    own, cross = blocks[tags, :, tags, :], blocks[:, :, i, :].copy()
    factor: Floats = np.zeros((len(covariance), 0))
    barred, rows = barred.copy(), known[:, i].sum()
    while len(chosen) < most and not barred.all():
        left = tags[~barred]
        explained = cross[left].transpose(0, 2, 1) @ np.linalg.solve(own[left], cross[left])
        gains = _cost(own[i]) - _cost(own[i] - explained)
        if gains.max() < _LEAST_GAIN + _CHANCE_GAIN / rows:
            return
        j = int(left[gains.argmax()])
        barred |= family == family[j]
        if known[:, [i, j, *chosen]].all(axis=1).sum() < max(_LEAST_SHARED * rows, _FEWEST_ROWS):
            continue
        if j not in chosen:
            chosen.append(j)
        pivot = slice(SIGNALS * j, SIGNALS * (j + 1))
        left_over = covariance[:, pivot] - factor @ factor[pivot].T
        column = np.linalg.solve(np.linalg.cholesky(own[j]), left_over.T).T
        factor, parts = np.hstack([factor, column]), column.reshape(-1, SIGNALS, SIGNALS)
        own -= parts @ parts.transpose(0, 2, 1)
        cross -= parts @ parts[i].T


def _cost(residual: Floats) -> Floats:
    """A mean of the log variances of the fast mean, the present residual and the innovation."""
    innovation = 1 / np.linalg.inv(residual)[..., NOW, NOW]
    return np.log(residual[..., FAST, FAST] ** 2 * residual[..., NOW, NOW] * innovation) / 4


def _agreeing_angles(readings: Floats, i: int, candidates: Flags) -> list[int]:
    agreement = {}
    for j in np.flatnonzero(candidates):
        apart = np.radians(readings[:, i] - readings[:, j])
        if len(apart := apart[np.isfinite(apart)]) >= _FEWEST_ROWS:
            agreement[int(j)] = abs(np.exp(1j * apart).mean())
    ranked = sorted(agreement, key=lambda j: -agreement[j])
    return [j for j in ranked if agreement[j] > _ANGLES_AGREE][:_WITH_RESERVES]
