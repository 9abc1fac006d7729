"""Run the detectors over the clean log, each part with weights that were fitted to the others."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from estimator.arrays import Codes, Flags, Floats, Ints
from estimator.bank import Entry
from estimator.commissioning.cleaning import as_judged
from estimator.detectors.interface import States
from estimator.detectors.registry import hearing_of
from estimator.judge.hearing import Hearing
from estimator.running.units import LAST_ROW, Mode, modes
from estimator.samples import Chunk
from estimator.witnesses.regression import FOLDS
from estimator.witnesses.relations import ALONE, GROUPS, LEVEL, NOBODY, Relations

BLOCKS = 6 * FOLDS  # in each of which a test has one peak
_THREADS = 3


class Block(NamedTuple):
    hearing: Hearing
    states: States  # before it; whoever hears it moves them on
    chunk: Chunk


def blocks(entries: Sequence[Entry], folds: Sequence[Relations], clean: Chunk) -> Iterator[Block]:
    judge, witnesses, *detectors = entries
    # It starts in the steady state of its first readings, and not as the clean log left it.
    first, units = slice(len(clean.index) // BLOCKS + 1), folds[0].units
    readings = as_judged(clean.index[first], clean.values[:, first], folds[0].role)
    if len(units.gate):
        stopped = modes(units, np.zeros(len(readings), LAST_ROW), clean.values[:, first])
        readings[stopped & Mode.STOPPED > 0] = np.nan
    known = np.ma.masked_invalid((readings.T - folds[0].centre) / folds[0].scale)
    start = np.zeros(folds[0].last_means.shape)
    start[:, :LEVEL] = known.mean(axis=0).filled(0)[:, None]
    states = None
    for number, rows in enumerate(np.array_split(np.arange(len(clean.index)), BLOCKS)):
        relations = folds[number * FOLDS // BLOCKS]._replace(last_means=start)
        hearing = hearing_of([judge, replace(witnesses, learnt=relations), *detectors])
        states = states or hearing.initial_state()
        yield Block(hearing, states, Chunk(clean.index[rows], clean.values.take(rows, axis=1)))


def find_peaks(entries: Sequence[Entry], folds: Sequence[Relations], clean: Chunk) -> Floats:
    """`Lesson.peaks`, for all tests. Each group is the lead in turn, with the better ones gone."""
    with ThreadPoolExecutor(_THREADS) as pool:
        passes = pool.map(partial(_peaks_with_lead, entries, folds, clean), range(GROUPS + 1))
        return np.stack(list(passes), axis=-1)


def _peaks_with_lead(
    entries: Sequence[Entry], folds: Sequence[Relations], clean: Chunk, group: int
) -> Floats:
    members, found = np.full(folds[0].members.shape, NOBODY), []
    # The tests of the plant go by the best two groups, as they will in a run.
    heard = slice(group, min(group + 1 + (group == 0), ALONE))
    members[:, heard] = folds[0].members[:, heard]
    folds = [relations._replace(members=members) for relations in folds]
    for hearing, states, chunk in blocks(entries, folds, clean):
        found.append(np.zeros((len(members) + 1, len(hearing.tests), GROUPS + 1)))
        hearing.hear(states, chunk, np.empty(0, np.int64), peaks=found[-1])
    return np.array(found)[..., group]


class Rehearsal(NamedTuple):
    """With a window for each row: see `Assessment`."""

    status: Codes
    isolated: Flags
    candidates: Flags
    onset: Ints


def rehearse(entries: Sequence[Entry], folds: Sequence[Relations], clean: Chunk) -> Rehearsal:
    parts = []
    for hearing, states, chunk in blocks(entries, folds, clean):
        found = hearing.hear(states, chunk, np.arange(len(chunk.index)) + 1)
        parts.append((found.status, found.isolated, found.candidates, found.onset))
    return Rehearsal._make(map(np.concatenate, zip(*parts, strict=True)))
