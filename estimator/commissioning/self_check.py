"""Rehearse what was learnt, and report what to expect of it."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.bank import Entry
from estimator.commissioning.cleaning import Cleaned
from estimator.commissioning.drafting import Draft, entries_of
from estimator.commissioning.rehearsal import BLOCKS, rehearse
from estimator.commissioning.report import Report, Stretch, TagReport, UnitReport
from estimator.detectors.registry import hearing_of
from estimator.samples import Status
from estimator.witnesses.regression import FOLDS
from estimator.witnesses.relations import LEVEL
from estimator.witnesses.survey import runs_of

_UNFORESEEN_PER_SAMPLE = 8e-4  # alarms, the median of measured plants: docs/field-trial.md
_DAYS_IN_A_MONTH = 30


def report_on(
    log: Cleaned, draft: Draft, entries: list[Entry], faulty: Flags, copies: Ints
) -> Report:
    index, relations = log.raw.index, draft.lesson.relations
    found = rehearse(entries, draft.folds, draft.lesson.clean)
    raised = np.column_stack([found.status > Status.CLEAR, found.isolated])
    alarms = (raised[1:] > raised[:-1]).any(axis=1).sum()
    # Later rows will bring alarms that these did not.
    unforeseen = max(_UNFORESEEN_PER_SAMPLE * len(index), 1)
    months = len(index) * relations.days_per_sample / _DAYS_IN_A_MONTH
    trial = _forward_trial(draft)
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
                alarmed=trial.suspected[sensor] if sensor >= 0 else 0.0,
                alarms=len(runs_of(found.candidates[:, sensor])) if sensor >= 0 else 0,
            )
        )
    return Report(
        tags=tuple(tags),
        rows=log.rows,
        rows_used=len(index),
        units=tuple(
            UnitReport(
                tags=tuple(np.flatnonzero(log.units.unit == number).tolist()),
                telltales=tuple(np.flatnonzero(log.units.side[number]).tolist()),
                stops=_stretches(stopped, index),
            )
            for number, stopped in enumerate(log.stops)
        ),
        skipped=log.skipped,
        alarmed=trial.alarmed,
        alarms_per_month=(alarms + unforeseen) / months,
    )


class _Trial(NamedTuple):
    alarmed: float  # share of its rows
    suspected: Floats  # (sensors,) the same, for each


def _forward_trial(draft: Draft) -> _Trial:
    """The last fold of the clean log, as a run would meet it: neither the weights nor the limits
    have seen it."""
    lesson, seen = draft.lesson, BLOCKS - BLOCKS // FOLDS
    entries = entries_of(draft, lesson._replace(peaks=lesson.peaks[:seen]))
    found = rehearse(entries, draft.folds, lesson.clean)
    rows = slice(len(found.status) * seen // BLOCKS, None)
    alarmed = float(np.mean(found.status[rows] > Status.CLEAR))
    return _Trial(alarmed, found.candidates[rows].mean(axis=0))


def _stretches(flags: Flags, index: Ints) -> tuple[Stretch, ...]:
    return tuple(Stretch(int(index[a]), int(index[b - 1]) + 1) for a, b in runs_of(flags))
