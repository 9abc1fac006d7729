"""Each group's weights by least squares, and its errors on rows that those were not fitted to."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from estimator.arrays import Floats, Ints
from estimator.limits import HUGE
from estimator.running.units import Units
from estimator.witnesses.relations import (
    ALONE,
    BANDS,
    GROUPS,
    LEVEL,
    NOBODY,
    SEATS,
    SPANS,
    TURN,
    Relations,
    Role,
)
from estimator.witnesses.survey import ceiling_of

FOLDS = 4  # consecutive parts of the log, each judged by weights from the others
_RIDGE = 1e-3  # of each move's variance
_LEAST_SPREAD = 0.02  # tolerances
_DECIMALS = 7  # keep a bank file small, and far below the noise floor
_FEWEST_ROWS = 20
_RARE, _RARE_SPREADS = 0.999, 3.3  # a quantile of the size of a normal error
_PILE = 0.03  # of the readings, at the lowest one, make that the tag's rest


class Moves(NamedTuple):
    """A clean log as the stage would see it."""

    times: Ints  # on the grid
    days_per_sample: float
    role: Ints
    centre: Floats
    scale: Floats
    tolerance: Floats  # in deviations
    ceiling: Floats
    levels: Floats  # (tags, rows)
    moves: Floats  # (tags + 1, BANDS, rows); NaN where a reading, or the one before, is missing
    last_means: Floats


def moves_of(
    index: Ints, readings: Floats, role: Ints, tolerance: Floats, days_per_sample: float
) -> Moves:
    """A counter's `readings` are its increases. `tolerance` is in each tag's units."""
    known, is_angle = np.ma.masked_invalid(readings), role == Role.ANGLE
    middle = np.where(known.min(axis=1).filled(0) < -TURN / 4, 0, TURN / 2)
    centre = np.where(is_angle, middle, known.mean(axis=1).filled(0))
    scale = np.where(is_angle, TURN / 7, np.maximum(known.std(axis=1).filled(0), tolerance / 4))
    levels = (readings - centre[:, None]) / scale[:, None]
    moves = np.full((len(role) + 1, BANDS, len(index)), np.nan, np.float32)
    last_means = np.zeros((len(role), BANDS))
    for i in np.flatnonzero(~is_angle):
        last_means[i, :LEVEL] = _fill_moves(index, levels[i], moves[i])
    for i in np.flatnonzero(is_angle):
        rows = np.isfinite(levels[i])
        levels[i, rows] = np.unwrap(levels[i, rows], period=TURN / scale[i])
        last_means[i, :LEVEL] = _fill_moves(index, levels[i], moves[i])
    phase = 2 * np.pi * (index * days_per_sample % 1)
    moves[-1] = np.sin(phase), np.cos(phase), np.sin(2 * phase), np.cos(2 * phase)
    ceiling = np.where(role == Role.ANALOGUE, list(map(ceiling_of, readings)), HUGE)
    facts = index, days_per_sample, role, centre, scale, tolerance / scale, ceiling
    return Moves(*facts, levels, moves, last_means)


def _fill_moves(index: Ints, levels: Floats, moves: Floats) -> list[float]:
    """Returns the means after the last reading."""
    rows = np.flatnonzero(np.isfinite(levels))
    z, last = np.append(levels[rows], 0), []
    for band, span in enumerate(SPANS):
        means = z[0] + lfilter([0, 1 / span], [1, 1 / span - 1], z - z[0])
        moves[band, rows] = (z - means)[:-1]
        last.append(means[-1])
    moves[LEVEL] = levels
    moves[:, rows[np.diff(index[rows], prepend=index[0] - 2) > 1]] = np.nan
    return last


def regularised(covariance: Floats, tolerance: Floats) -> Floats:
    """`tolerance` is that of each tag whose BANDS moves it holds."""
    floor = np.repeat(_added_noise(tolerance) ** 2, BANDS)
    return covariance + np.diag(_RIDGE * np.diag(covariance) + floor + 1e-9)


def _added_noise(tolerance: Floats) -> Floats:
    """What a later log may add to a tag: a tenth of its tolerance, and up to half where that is
    wide because the tag is coarse or may be rounded. Both are in deviations."""
    return np.interp(tolerance, (0.25, 0.5), (0.1, 0.5)) * np.minimum(tolerance, 4)


def fit_relations(moves: Moves, inputs: int, members: Ints, units: Units) -> list[Relations]:
    """For each fold, those that were fitted without it. Last, those of the whole log."""
    count, rows = moves.levels.shape
    weights = np.zeros((FOLDS + 1, count, GROUPS + 1, SEATS, BANDS, BANDS))
    intercept, spread = (
        np.zeros((FOLDS + 1, count, GROUPS + 1)),
        np.ones((count, GROUPS + 1, BANDS)),
    )
    tolerance, last_means = np.append(moves.tolerance, 0.1), moves.last_means.copy()
    for i, group in np.argwhere((members[:, :, 0] != NOBODY) | (np.arange(GROUPS + 1) == ALONE)):
        seated = members[i, group][members[i, group] != NOBODY]
        if moves.role[i] == Role.ANGLE and len(seated):
            weights[:, i, group, 0] = np.eye(BANDS)
            intercept[:, i, group], spread[i, group] = _between_angles(moves, i, seated[0])
            continue
        x = np.vstack([*moves.moves[seated], np.ones((1, rows), np.float32), moves.moves[i]])
        x[:, np.isnan(x).any(axis=0)] = 0
        parts = [(part @ part.T).astype(float) for part in np.array_split(x, FOLDS, axis=1)]
        whole, squares = np.sum(parts, axis=0), np.zeros(BANDS)
        for fold, held_out in enumerate([*parts, 0 * whole]):
            others = whole - held_out
            gains = _solve(
                others if others[-BANDS - 1, -BANDS - 1] >= _FEWEST_ROWS else whole,
                tolerance[seated],
            )
            weights[fold, i, group, : len(seated)] = gains[:-1].reshape(-1, BANDS, BANDS)
            intercept[fold, i, group] = gains[-1, LEVEL]
            error = np.vstack([-gains, np.eye(BANDS)])
            squares += np.einsum("ib,ij,jb->b", error, held_out, error)
        spread[i, group] = np.sqrt(np.maximum(squares, 0) / max(whole[-BANDS - 1, -BANDS - 1], 1))
    least = np.minimum(moves.tolerance, 1)[:, None]
    known = np.ma.masked_invalid(moves.levels)
    extremes = np.column_stack([known.min(axis=1).filled(0), known.max(axis=1).filled(0)])
    piled = (known < extremes[:, :1] + least / 4).mean(axis=1).filled(0) > _PILE
    is_live_zero = piled & (moves.role == Role.ANALOGUE)
    usual_move = np.maximum(spread[:, ALONE], least / 8)
    spread[:, ALONE] = np.maximum(
        usual_move, [_rare(own) / _RARE_SPREADS for own in moves.moves[:-1]]
    )
    common = {
        "inputs": inputs,
        "units": units,
        "days_per_sample": moves.days_per_sample,
        "last_index": int(moves.times[-1]),
        **{name: getattr(moves, name) for name in ("role", "centre", "scale", "tolerance")},
        "ceiling": moves.ceiling,
        "extremes": extremes,
        "rest": np.where(is_live_zero, extremes[:, 0], -moves.centre / moves.scale),
        "usual_move": usual_move,
        "last_means": _on_one_turn(moves, members, intercept[-1], last_means),
        "members": members,
        "spread": np.maximum(spread, _LEAST_SPREAD * least[:, None]),
    }
    return [
        Relations(weights=w.round(_DECIMALS), intercept=c, **common)
        for w, c in zip(weights, intercept, strict=True)
    ]


def _rare(moves: Floats) -> Floats:
    """A tag's own moves are far from normal: a pump is still, and then it starts."""
    sizes = np.abs(moves[:, ~np.isnan(moves[0])])
    return np.quantile(sizes, _RARE, axis=1) if sizes.size else np.zeros(BANDS)


def _solve(sums: Floats, tolerance: Floats) -> Floats:
    """From the sums of products of (the members' moves, 1, the tag's). Only the level has an
    intercept, which is the last row of the result."""
    n = len(sums) - BANDS - 1
    covariance = sums / max(sums[n, n], 1)
    covariance[:n, :n], covariance[n, n] = regularised(covariance[:n, :n], tolerance), 1
    gains = np.zeros((n + 1, BANDS))
    gains[:n] = np.linalg.solve(covariance[:n, :n], covariance[:n, n + 1 :])
    gains[:, LEVEL] = np.linalg.solve(covariance[: n + 1, : n + 1], covariance[: n + 1, -1])
    return gains


def _between_angles(moves: Moves, i: int, j: int) -> tuple[float, Floats]:
    """One angle is another plus an offset. Returns that, and the spread in each band."""
    turn, apart = TURN / moves.scale[i], moves.levels[i] - moves.levels[j]
    offset = np.angle(np.nanmean(np.exp(2j * np.pi * apart / turn))) * turn / (2 * np.pi)
    errors = np.full((BANDS, len(apart)), np.nan)
    _fill_moves(moves.times, (apart - offset + turn / 2) % turn - turn / 2, errors)
    return offset, np.sqrt(np.nanmean(errors**2, axis=1))


def _on_one_turn(moves: Moves, members: Ints, intercept: Floats, means: Floats) -> Floats:
    """Angles that were unwrapped apart have other means. Each takes its first witness's."""
    for i in np.flatnonzero(moves.role == Role.ANGLE):
        for group in np.flatnonzero((members[i, :, 0] != NOBODY) & (members[i, :, 0] < i))[:1]:
            means[i, :LEVEL] = means[members[i, group, 0], :LEVEL] + intercept[i, group]
    return means
