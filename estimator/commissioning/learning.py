"""Learn a fitted plant's witnesses, its detectors' limits and its promises from a clean log."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags
from estimator.bank import Entry
from estimator.commissioning.cleaning import cleaned
from estimator.commissioning.drafting import Draft, Tolerances, draft_of, entries_of, without_memory
from estimator.commissioning.protection import smallest_biases
from estimator.commissioning.rehearsal import BLOCKS, rehearse
from estimator.commissioning.report import Report
from estimator.commissioning.self_check import report_on
from estimator.judge.court import Promises
from estimator.judge.hearing import Judge
from estimator.model.plant import Learning, Plant
from estimator.samples import Chunk
from estimator.witnesses.choice import choose_groups, eligible_witnesses, find_copies
from estimator.witnesses.regression import moves_of
from estimator.witnesses.relations import Role
from estimator.witnesses.structure import CLOCK, structure_of
from estimator.witnesses.survey import default_tolerance, runs_of

_DAY_US = 86_400_000_000
_SHIFT_SAMPLES, _SHIFT_US = 300, 10 * 3_600_000_000
_GROSS = 0.5  # the sensitivity at which what is accused in the clean log is taken for a fault
_SET_ASIDE = 3  # blocks of a test's highest peaks, which may be those very faults
_SHORTEST_FAULT = 24  # samples; anything briefer may be what the plant does now and then


class Learnt(NamedTuple):
    plant: Plant  # with its roles, witnesses and tolerances
    entries: tuple[Entry, ...]  # of its bank
    report: Report
    cleaned: Chunk  # the clean log, with NaN for all that was left out


def learn(plant: Plant, told: Learning, chunks: Sequence[Chunk]) -> Learnt:
    """If `told` has no roles, they are found, and so are the witnesses. A tolerance of 0 is found
    too. Learning again with the plant that was returned gives the same result."""
    inputs, structure = len(plant.inputs), structure_of(plant, told) if told.roles else None
    log = cleaned(plant, told, chunks, structure and structure.role)
    index, values, role = log.raw.index, log.values, log.role
    readings, given = log.running(values), np.append(np.zeros(inputs), plant.tolerance)
    usual = np.array(list(map(default_tolerance, readings, map(Role, role))))
    tolerance = np.where(given > 0, given, usual)
    # A wide tolerance excuses a sensor. It does not make it a worse witness.
    errors, finest = Tolerances(tolerance, usual), np.minimum(tolerance, usual)
    moves = moves_of(index, readings, role, finest, plant.period_us / _DAY_US)
    copies = find_copies(moves.levels, role)
    eligible = structure.witnesses if structure else eligible_witnesses(moves, copies)
    members = choose_groups(
        moves, copies, eligible & (np.arange(len(role)) >= inputs)[:, None], given=bool(structure)
    )

    draft = draft_of(told, moves, inputs, members, errors, Chunk(index, values), log.units)
    if (faulty := _faulty(draft)).any():
        values = np.where(faulty, np.nan, values)
        moves = moves_of(index, log.running(values), role, finest, moves.days_per_sample)
        draft = draft_of(told, moves, inputs, members, errors, Chunk(index, values), log.units)
    entries, clean = entries_of(draft, draft.lesson), draft.lesson.clean
    detectable = smallest_biases(without_memory(entries, draft), draft.folds, clean)
    promises = Promises(len(index) // plant.window, told.shift_after, detectable)
    entries = [replace(entries[0], learnt=promises), *entries[1:]]

    names, relations = [*plant.tags, CLOCK], draft.folds[-1]
    learning = replace(
        told,
        roles=tuple(Role(r).name.lower() for r in role),
        witnesses=tuple(
            tuple(names[j] for j in relations.witnesses_of(i)) for i in range(inputs, len(role))
        ),
    )
    plant = replace(plant, method="learned", learning=learning, tolerance=tolerance[inputs:])
    return Learnt(plant, tuple(entries), report_on(log, draft, entries, faulty, copies), clean)


def default_shift_after(period_us: int) -> int:
    """In samples: longer than a working shift, so that somebody has seen the alarm."""
    return max(_SHIFT_SAMPLES, _SHIFT_US // period_us)


def _faulty(draft: Draft) -> Flags:
    """(tags, rows): where a tag of the clean log is grossly off, noisy or stuck for long."""
    lesson = draft.lesson
    usual = np.sort(lesson.peaks, axis=0)[: BLOCKS - _SET_ASIDE]
    gross = lesson._replace(peaks=usual, sensitivity=_GROSS, drift_limit=0 * lesson.drift_limit)
    entries = without_memory(entries_of(draft, gross), draft)
    judge = Judge.entry(draft.blank[0].learnt)  # whatever the user's sensitivity
    found = rehearse([judge, *entries[1:]], [lesson.relations] * len(draft.folds), lesson.clean)
    index, faulty = lesson.clean.index, np.zeros(lesson.levels.shape, bool)
    for sensor in np.flatnonzero(found.isolated.any(axis=0)):
        for first, end in runs_of(found.isolated[:, sensor]):
            if end - first >= _SHORTEST_FAULT:
                start = np.searchsorted(index, found.onset[end - 1, sensor])
                faulty[lesson.relations.inputs + sensor, max(start, 2 * first - end) : end] = True
    return faulty
