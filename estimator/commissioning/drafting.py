"""The relations and records of one version of a clean log, and the bank entries that follow."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.bank import Entry
from estimator.commissioning.rehearsal import find_peaks
from estimator.detectors.registry import SAMPLE_DETECTORS, hearing_of
from estimator.detectors.testimony import Lesson
from estimator.judge.court import Promises
from estimator.judge.hearing import Judge, Witnesses
from estimator.model.plant import Learning
from estimator.running.units import Units
from estimator.samples import Chunk
from estimator.witnesses.regression import Moves, fit_relations
from estimator.witnesses.relations import LEVEL, Relations, Role
from estimator.witnesses.survey import seldom_moves

_UNEXPLAINED = 0.5  # deviations of error against its best witnesses


class Tolerances(NamedTuple):
    in_force: Floats  # in each tag's units
    default: Floats


class Draft(NamedTuple):
    """All that depends on which readings are left out."""

    lesson: Lesson  # with the peaks of every test
    folds: list[Relations]
    blank: list[Entry]  # whose detectors accuse nobody


def draft_of(
    told: Learning,
    moves: Moves,
    inputs: int,
    members: Ints,
    errors: Tolerances,
    clean: Chunk,
    units: Units,
) -> Draft:
    tolerance, usual = errors.in_force / moves.scale, errors.default / moves.scale
    folds = [
        fold._replace(tolerance=tolerance) for fold in fit_relations(moves, inputs, members, units)
    ]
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
    return Draft(lesson._replace(peaks=find_peaks(blank, folds, clean)), folds, blank)


def entries_of(draft: Draft, lesson: Lesson) -> list[Entry]:
    columns = hearing_of(draft.blank).columns
    return draft.blank[:2] + [
        kind.entry(kind.learn(lesson._replace(peaks=lesson.peaks[:, :, columns[kind.name]])))
        for kind in SAMPLE_DETECTORS
    ]


def without_memory(entries: list[Entry], draft: Draft) -> list[Entry]:
    """For lies that are told at many moments, in many sensors at once."""
    judge = replace(entries[0], constants=entries[0].constants._replace(caution=1.0))
    kinds = zip(SAMPLE_DETECTORS, entries[2:], draft.blank[2:], strict=True)
    return [judge, entries[1], *(entry if kind.names_a_bias else off for kind, entry, off in kinds)]
