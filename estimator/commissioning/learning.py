"""Learn a fitted plant's witnesses, its detectors' limits and its promises from a clean log."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.bank import Entry
from estimator.commissioning.cleaning import Cleaned, as_judged, cleaned
from estimator.commissioning.protection import smallest_biases
from estimator.commissioning.rehearsal import BLOCKS, find_peaks, rehearse
from estimator.commissioning.report import Report, Stretch, TagReport
from estimator.detectors.registry import SAMPLE_DETECTORS, hearing_of
from estimator.detectors.testimony import Lesson
from estimator.judge.court import Promises
from estimator.judge.hearing import Judge, Witnesses
from estimator.model.plant import Learning, Plant
from estimator.samples import Chunk, Status
from estimator.witnesses.choice import choose_groups, eligible_witnesses, find_copies
from estimator.witnesses.regression import Moves, fit_relations, moves_of
from estimator.witnesses.relations import LEVEL, Relations, Role
from estimator.witnesses.structure import CLOCK, structure_of
from estimator.witnesses.survey import default_tolerance, runs_of, seldom_moves

_DAY_US = 86_400_000_000
_SHIFT_SAMPLES, _SHIFT_US = 300, 10 * 3_600_000_000
_GROSS = 0.5  # the sensitivity at which what is accused in the clean log is taken for a fault
_SET_ASIDE = 3  # blocks of a test's highest peaks, which may be those very faults
_SHORTEST_FAULT = 24  # samples; anything briefer may be what the plant does now and then
_UNFORESEEN_PER_SAMPLE = 8e-4  # alarms, the median of measured plants: docs/field-trial.md
_UNEXPLAINED = 0.5  # deviations of error against its best witnesses
_DAYS_IN_A_MONTH = 30


class Learnt(NamedTuple):
    plant: Plant  # with its roles, witnesses and tolerances
    entries: tuple[Entry, ...]  # of its bank
    report: Report
    cleaned: Chunk  # the clean log, with NaN for all that was left out


class _Tolerances(NamedTuple):
    in_force: Floats  # in each tag's units
    default: Floats


class _Draft(NamedTuple):
    """All that depends on which readings are left out."""

    lesson: Lesson  # with the peaks of every test
    folds: list[Relations]
    blank: list[Entry]  # whose detectors accuse nobody


def learn(plant: Plant, told: Learning, chunks: Sequence[Chunk]) -> Learnt:
    """If `told` has no roles, they are found, and so are the witnesses. A tolerance of 0 is found
    too. Learning again with the plant that was returned gives the same result."""
    inputs, structure = len(plant.inputs), structure_of(plant, told) if told.roles else None
    log = cleaned(chunks, inputs, structure and structure.role)
    index, values, role = log.raw.index, log.values, log.role
    readings, given = as_judged(index, values, role), np.append(np.zeros(inputs), plant.tolerance)
    usual = np.array(list(map(default_tolerance, readings, map(Role, role))))
    tolerance = np.where(given > 0, given, usual)
    # A wide tolerance excuses a sensor. It does not make it a worse witness.
    errors, finest = _Tolerances(tolerance, usual), np.minimum(tolerance, usual)
    moves = moves_of(index, readings, role, finest, plant.period_us / _DAY_US)
    copies = find_copies(moves.levels, role)
    eligible = structure.witnesses if structure else eligible_witnesses(moves, copies)
    members = choose_groups(
        moves, copies, eligible & (np.arange(len(role)) >= inputs)[:, None], given=bool(structure)
    )

    draft = _draft(told, moves, inputs, members, errors, Chunk(index, values))
    if (faulty := _faulty(draft)).any():
        values = np.where(faulty, np.nan, values)
        moves = moves_of(index, as_judged(index, values, role), role, finest, moves.days_per_sample)
        draft = _draft(told, moves, inputs, members, errors, Chunk(index, values))
    entries, clean = _entries(draft, draft.lesson), draft.lesson.clean
    detectable = smallest_biases(_without_memory(entries, draft), draft.folds, clean)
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
    return Learnt(plant, tuple(entries), _report(log, draft, entries, faulty, copies), clean)


def default_shift_after(period_us: int) -> int:
    """In samples: longer than a working shift, so that somebody has seen the alarm."""
    return max(_SHIFT_SAMPLES, _SHIFT_US // period_us)


def _draft(
    told: Learning, moves: Moves, inputs: int, members: Ints, errors: _Tolerances, clean: Chunk
) -> _Draft:
    tolerance, usual = errors.in_force / moves.scale, errors.default / moves.scale
    folds = [fold._replace(tolerance=tolerance) for fold in fit_relations(moves, inputs, members)]
    relations, limits = folds[-1], np.zeros(len(members))
    limits[inputs:] = told.drift_limits or 0
    is_held = np.array([seldom_moves(*tag) for tag in zip(moves.levels, usual, strict=True)])
    # Somebody may move a set point anywhere, so only its witnesses can tell that it is wrong.
    is_free = is_held & (relations.spread[:, 0, LEVEL] > _UNEXPLAINED)
    lesson = Lesson(
        is_held=is_held,
        usual_tolerance=usual,
        is_judged=~is_free & (moves.role != Role.CONSTANT),
        clean=clean,
        levels=moves.levels,
        relations=relations,
        peaks=np.empty(0),
        sensitivity=told.sensitivity,
        drift_limit=limits / relations.scale,
    )
    judge = Judge.entry(Promises(0, told.shift_after, np.zeros(len(members) - inputs)))
    blank = [
        replace(judge, constants=judge.constants.for_sensitivity(told.sensitivity)),
        Witnesses.entry(relations),
        *(kind.entry(kind.rehearsing(lesson)) for kind in SAMPLE_DETECTORS),
    ]
    return _Draft(lesson._replace(peaks=find_peaks(blank, folds, clean)), folds, blank)


def _entries(draft: _Draft, lesson: Lesson) -> list[Entry]:
    columns = hearing_of(draft.blank).columns
    return draft.blank[:2] + [
        kind.entry(kind.learn(lesson._replace(peaks=lesson.peaks[:, :, columns[kind.name]])))
        for kind in SAMPLE_DETECTORS
    ]


def _without_memory(entries: list[Entry], draft: _Draft) -> list[Entry]:
    """For lies that are told at many moments, in many sensors at once."""
    judge = replace(entries[0], constants=entries[0].constants._replace(crowded=1e30, caution=1.0))
    kinds = zip(SAMPLE_DETECTORS, entries[2:], draft.blank[2:], strict=True)
    return [judge, entries[1], *(entry if kind.names_a_bias else off for kind, entry, off in kinds)]


def _faulty(draft: _Draft) -> Flags:
    """(tags, rows): where a tag of the clean log is grossly off, noisy or stuck for long."""
    lesson = draft.lesson
    usual = np.sort(lesson.peaks, axis=0)[: BLOCKS - _SET_ASIDE]
    gross = lesson._replace(peaks=usual, sensitivity=_GROSS, drift_limit=0 * lesson.drift_limit)
    entries = _without_memory(_entries(draft, gross), draft)
    judge = Judge.entry(draft.blank[0].learnt)  # whatever the user's sensitivity
    found = rehearse([judge, *entries[1:]], [lesson.relations] * len(draft.folds), lesson.clean)
    index, faulty = lesson.clean.index, np.zeros(lesson.levels.shape, bool)
    for sensor in np.flatnonzero(found.isolated.any(axis=0)):
        for first, end in runs_of(found.isolated[:, sensor]):
            if end - first >= _SHORTEST_FAULT:
                start = np.searchsorted(index, found.onset[end - 1, sensor])
                faulty[lesson.relations.inputs + sensor, max(start, 2 * first - end) : end] = True
    return faulty


def _report(
    log: Cleaned, draft: _Draft, entries: list[Entry], faulty: Flags, copies: Ints
) -> Report:
    index, relations = log.raw.index, draft.lesson.relations
    found = rehearse(entries, draft.folds, draft.lesson.clean)
    raised = np.column_stack([found.status > Status.CLEAR, found.isolated])
    alarms = (raised[1:] > raised[:-1]).any(axis=1).sum()
    # Later rows will bring alarms that these did not.
    unforeseen = max(_UNFORESEEN_PER_SAMPLE * len(index), 1)
    months = len(index) * relations.days_per_sample / _DAYS_IN_A_MONTH
    protection, tags = hearing_of(entries).protection(), []
    for i in range(len(log.role)):
        codes, counts = np.unique(log.raw.values[i, log.wild[i]], return_counts=True)
        sensor, has_witnesses = i - relations.inputs, bool(relations.witnesses_of(i))
        tags.append(
            TagReport(
                wild=int(counts.sum()),
                wild_values=tuple(codes[np.argsort(-counts, kind="stable")[:3]].tolist()),
                faulty=_stretches(faulty[i], index),
                copy_of=int(copies[i]) if copies[i] != i else None,
                explained=max(1 - relations.spread[i, 0, LEVEL] ** 2, 0) * has_witnesses,
                detectable=protection.detectable[sensor] if sensor >= 0 else np.inf,
                reach=protection.reach[sensor] if sensor >= 0 else np.inf,
                alarms=len(runs_of(found.candidates[:, sensor])) if sensor >= 0 else 0,
            )
        )
    return Report(
        tags=tuple(tags),
        rows=log.rows,
        rows_used=len(index),
        shutdowns=_stretches(log.stopped, index),
        alarms_per_month=(alarms + unforeseen) / months,
    )


def _stretches(flags: Flags, index: Ints) -> tuple[Stretch, ...]:
    return tuple(Stretch(int(index[a]), int(index[b - 1]) + 1) for a, b in runs_of(flags))
