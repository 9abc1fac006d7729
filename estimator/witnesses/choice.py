"""Deal each sensor's witnesses into disjoint groups, by greedy forward selection."""

import numpy as np
from scipy.sparse.csgraph import connected_components

from estimator.arrays import Flags, Floats, Ints
from estimator.witnesses.regression import Moves, regularised
from estimator.witnesses.relations import BANDS, GROUPS, MOST_WITNESSES, NOBODY, SEATS, Role

# The least fall in the mean log variance of a tag's errors for which a witness is seated: as the
# first of a group, beside others in the best group, and beside others in a lesser one. Tuned.
_FIRST_GAIN, _BEST_GROUP_GAIN, _LESSER_GROUP_GAIN = 0.1, 0.05, 0.25
_GOOD_ENOUGH = 0.5  # tolerances: a group as good as this leaves the other witnesses for the next
_SHORTLIST = 64  # tags that tell most by themselves; more seldom add anything, and cost time
_LEAST_SHARED = 0.3  # of a tag's rows must have all members of a group
_RARE = 0.01  # a tag that moves in a smaller share of the log is too little known to witness
_LEAST_DAYS, _LEAST_SAMPLES_A_DAY = 5, 6  # to learn a daily cycle
_ANGLES_AGREE = 0.7  # mean resultant length of their difference
_FEWEST_ROWS = 20


def find_copies(levels: Floats, role: Ints) -> Ints:
    """For each tag, the first of which it is an exact copy in any units; else itself."""
    known = np.isfinite(levels)
    x, present = np.where(known, levels, 0), known.astype(float)
    # Every sum is over the rows that both tags have.
    rows, sums, squares = np.maximum(present @ present.T, 1), x @ present.T, (x * x) @ present.T
    covariance, variance = x @ x.T - sums * sums.T / rows, squares - sums**2 / rows
    same = covariance**2 > (1 - 1e-10) * variance * variance.T
    same &= (rows >= _FEWEST_ROWS) & (variance > 1e-6) & (variance.T > 1e-6)
    # A tag that is filled in from another for most of the time is a copy too.
    for i, j in np.argwhere(np.triu(covariance**2 > 0.8 * variance * variance.T, 1)):
        steps = np.diff(levels[[i, j]])
        steps = steps[:, (steps[0] != 0) & np.isfinite(steps).all(axis=0)]
        ratios = steps[1] / steps[0]
        if len(ratios) >= _FEWEST_ROWS and len(np.unique(np.abs(steps[0]).round(9))) > 2:
            same[i, j] |= np.isclose(ratios, np.median(ratios), rtol=1e-9, atol=0).mean() > 0.9
    # Two switches may well agree throughout, and still be two instruments.
    same &= (role != Role.SWITCH) & (role != Role.SWITCH)[:, None]
    family = connected_components(same, directed=False)[1]
    return np.unique(family, return_index=True)[1][family]


def eligible_witnesses(moves: Moves, copies: Ints) -> Flags:
    """(tags, tags + 1). A copy would repeat a lie, so it is no witness of its original."""
    levels, role = moves.levels, moves.role
    known = np.isfinite(levels)
    usual = np.ma.median(np.ma.masked_invalid(levels), axis=1).filled(0)[:, None]
    moved = (np.abs(levels - usual) > moves.tolerance[:, None] / 4).sum(axis=1)
    is_angle = role == Role.ANGLE
    tags = (moved >= np.maximum(_RARE * known.sum(axis=1), 1)) & (is_angle == is_angle[:, None])
    days = moves.days_per_sample
    clock = ~is_angle & (_LEAST_DAYS / levels.shape[1] <= days <= 1 / _LEAST_SAMPLES_A_DAY)
    eligible = np.column_stack([tags & (copies != copies[:, None]), clock])
    return eligible & ((role != Role.CONSTANT) & (known.sum(axis=1) >= _FEWEST_ROWS))[:, None]


def choose_groups(moves: Moves, copies: Ints, eligible: Flags, *, given: bool) -> Ints:
    """`Relations.members`. Witnesses that the user has `given` are heard however weak they are."""
    count = len(copies)
    x = np.nan_to_num(moves.moves).reshape(-1, moves.levels.shape[1])
    covariance = regularised((x @ x.T).astype(float) / x.shape[1], np.append(moves.tolerance, 0.1))
    blocks = covariance.reshape(count + 1, BANDS, count + 1, BANDS)
    members, family = np.full((count, GROUPS + 1, SEATS), NOBODY), np.append(copies, count)
    known = np.isfinite(moves.moves[:, 0])
    for i in np.flatnonzero(eligible.any(axis=1)).tolist():
        free = np.flatnonzero(eligible[i])
        if moves.role[i] == Role.ANGLE:
            agreeing = _agreeing_angles(moves, i, free)
            members[i, : len(agreeing), 0] = agreeing
            continue
        floor, room = (_GOOD_ENOUGH * min(moves.tolerance[i], 1)) ** 2, MOST_WITNESSES
        own, cross = blocks[free, :, free, :], blocks[free, :, i, :]
        alone = _gains(np.diag(blocks[i, :, i, :]), own, cross, floor)
        free = np.sort(free[np.argsort(-alone, kind="stable")[:_SHORTLIST]])
        for group in range(GROUPS):
            first = 0.0 if given else _FIRST_GAIN
            least = first, _LESSER_GROUP_GAIN if group else _BEST_GROUP_GAIN
            seated = _select(blocks, known, family, i, free, least, floor)[:room]
            members[i, group, : len(seated)] = seated
            free, room = free[~np.isin(family[free], family[seated])], room - len(seated)
    return members


def _select(
    blocks: Floats,
    known: Flags,
    family: Ints,
    i: int,
    free: Ints,
    least: tuple[float, float],
    floor: float,
) -> list[int]:
    """Seat the free tag that most lowers tag i's errors, take out what it explains, and repeat."""
    tags = np.append(free, i)
    left = blocks[np.ix_(tags, np.arange(BANDS), tags, np.arange(BANDS))]
    places, barred = np.arange(len(free)), np.zeros(len(free), bool)
    seated: list[int] = []
    fewest = max(_LEAST_SHARED * known[i].sum(), _FEWEST_ROWS)
    while len(seated) < SEATS and not barred.all():
        own, cross = left[places, :, places, :], left[:-1, :, -1, :]
        gains = np.full(len(free), -np.inf)
        gains[~barred] = _gains(np.diag(left[-1, :, -1, :]), own[~barred], cross[~barred], floor)
        if gains[best := int(gains.argmax())] < least[bool(seated)]:
            break
        barred |= family[free] == family[free[best]]
        if known[[i, free[best], *seated]].all(axis=0).sum() >= fewest:
            seated.append(int(free[best]))
            column = left[:, :, best, :].reshape(-1, BANDS)
            left = left - (column @ np.linalg.solve(own[best], column.T)).reshape(left.shape)
    return seated


def _gains(variance: Floats, own: Floats, cross: Floats, floor: float) -> Floats:
    """For each candidate, the fall in the mean over the bands of log(variance + floor)."""
    explained = (cross * np.linalg.solve(own, cross)).sum(axis=1)
    return np.log((variance + floor) / (np.maximum(variance - explained, 0) + floor)).mean(axis=1)


def _agreeing_angles(moves: Moves, i: int, free: Ints) -> list[int]:
    agreement = {}
    for j in free.tolist():
        apart = np.radians((moves.levels[i] - moves.levels[j]) * moves.scale[i])
        if len(apart := apart[np.isfinite(apart)]) >= _FEWEST_ROWS:
            agreement[j] = abs(np.exp(1j * apart).mean())
    ranked = sorted(agreement, key=lambda j: -agreement[j])
    return [j for j in ranked if agreement[j] > _ANGLES_AGREE][:GROUPS]
