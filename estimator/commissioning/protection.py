"""The smallest bias that is named, measured by telling lies in the clean log."""

from collections.abc import Sequence

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.bank import Entry
from estimator.commissioning.rehearsal import Block, blocks
from estimator.detectors.interface import Assessment
from estimator.judge.hearing import Witnesses
from estimator.running.units import Mode, modes
from estimator.samples import Chunk, Status
from estimator.witnesses.relations import TURN, Relations, Role

_PROMPTLY = 48  # samples within which a bias is to be named
_FEWEST_TRIALS, _MOMENTS_PER_MISS = 4, 12
_GROWTH = 1.2  # from one size that is tried to the next
_SPARE = 1.2  # for a plant that has moved on
_LARGEST = 25.0  # deviations
_MOST_AT_ONCE = 0.1  # of the sensors, or their lies would pass for an upset


def smallest_biases(entries: Sequence[Entry], folds: Sequence[Relations], clean: Chunk) -> Floats:
    """For each sensor, in its units: a sudden bias that is named promptly, or infinity.

    A bias is added in each block of the log, and raised until it is named. The result is enough in
    all blocks but one or two. Only the largest sizes matter, so each starts from the result so far.
    """
    relations = folds[-1]
    groups, trials = _unrelated(relations), np.zeros(len(relations.role), int)
    needed = np.tile(relations.tolerance * relations.scale / _GROWTH, (3, 1))  # ascending
    ahead = 0
    for number, block in enumerate(blocks(entries, folds, clean)):
        rows = slice(ahead, ahead + _PROMPTLY)
        moment = block._replace(chunk=Chunk(clean.index[rows], clean.values[:, rows].copy()))
        if number and _tell(moment, np.zeros(len(trials))).status.max() <= Status.CLEAR:
            present = _is_running(moment) & (np.isfinite(moment.chunk.values).mean(axis=1) > 0.8)
            for group in groups:
                trials += group & present
                sizes = _raised(moment, group & present, (-1) ** number * needed[0])
                needed[0] = np.abs(sizes)
                needed.sort(axis=0)
        # Its window is closed, or an alarm anywhere in it would count against the next moment.
        block.hearing.hear(block.states, block.chunk, np.array([len(block.chunk.index)]))
        ahead += len(block.chunk.index)
    excused = np.minimum((trials + 2) // _MOMENTS_PER_MISS, 2)
    sizes = np.where(trials >= _FEWEST_TRIALS, _SPARE * np.choose(excused, needed[::-1]), np.inf)
    return sizes[relations.inputs :]


def _is_running(moment: Block) -> Flags:
    """For each tag, whether its unit runs from before the moment to its end."""
    relations, tags = moment.hearing.relations, moment.states[Witnesses.name].tags[:-1].copy()
    if not len(relations.units.gate):
        return np.ones(len(tags), bool)
    was_running = ~relations.units.waits | (tags["away"] == 0)
    return was_running & ~(modes(relations.units, tags, moment.chunk.values) & Mode.STOPPED).any(
        axis=1
    )


def _raised(moment: Block, liars: Flags, sizes: Floats) -> Floats:
    """The sizes, each raised until its liar is named for a quarter of the time, or at its end."""
    relations = moment.hearing.relations
    largest = np.where(relations.role == Role.ANGLE, TURN / 2, _LARGEST * relations.scale)
    while (liars := liars & np.isfinite(sizes)).any():
        named = _tell(moment, np.where(liars, sizes, 0)).isolated
        liars[relations.inputs :] &= ~named[-1] & (named.mean(axis=0) < 0.25)
        sizes = np.where(liars, _GROWTH * sizes, sizes)
        sizes[liars & (np.abs(sizes) > largest / _SPARE)] = np.inf
    return sizes


def _tell(moment: Block, biases: Floats) -> Assessment:
    hearing, (index, values) = moment.hearing, (moment.chunk.index, moment.chunk.values)
    is_counter = hearing.relations.role[:, None] == Role.COUNTER
    told = values + biases[:, None] * np.where(is_counter, index - index[0] + 1, 1)
    states = {name: s._make(array.copy() for array in s) for name, s in moment.states.items()}
    return hearing.hear(states, Chunk(index, told), np.arange(3, len(index) + 1, 3))


def _unrelated(relations: Relations) -> list[Flags]:
    """The sensors, in groups of which none is in the best two groups of another's witnesses."""
    count = len(relations.role)
    related = np.zeros((count, count + 1), bool)  # the last column: the clock and the empty seats
    np.put_along_axis(related, relations.members[:, :2].reshape(count, -1), True, axis=1)
    related = related[:, :-1] | related[:, :-1].T
    groups: list[Flags] = []
    for i in np.flatnonzero(
        (relations.role != Role.CONSTANT) & (np.arange(count) >= relations.inputs)
    ):
        fitting = (g for g in groups if not related[i, g].any() and g.mean() < _MOST_AT_ONCE)
        if (group := next(fitting, None)) is None:
            groups.append(group := np.zeros(count, bool))
        group[i] = True
    return groups
