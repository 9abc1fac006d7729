"""Learn a plant's detector from a clean log, taking the log as it is."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.detectors.learned.calibration import calibrate, faulty_steps
from estimator.detectors.learned.protection import share_explained, smallest_biases
from estimator.detectors.learned.record import CleanSteps, centre_and_scale, clean_steps, runs_of
from estimator.detectors.learned.rehearsal import folds_of, rehearse
from estimator.detectors.learned.relations import with_relations
from estimator.detectors.learned.report import Report, Stretch, TagReport
from estimator.detectors.learned.structure import Structure, TagStructure, witness_table
from estimator.detectors.learned.survey import (
    is_floored,
    role_of,
    shutdowns,
    tolerance_and_precision,
    wild_readings,
)
from estimator.detectors.learned.weights import trained_weights
from estimator.detectors.learned.witnesses import choose_witnesses, find_copies
from estimator.detectors.release_0_2.rule import LearnedRule
from estimator.detectors.release_0_2.settings import NEVER, SIGNALS, TESTS, Role, Settings
from estimator.detectors.release_0_2.steps import Steps
from estimator.errors import InputError
from estimator.samples import Chunk

FEWEST_ROWS = 100
_SHIFT_SAMPLES, _SHIFT_US = 300, 10 * 3_600_000_000
_STRICT = 0.75  # of the default tolerance, which itself varies a little with the rows used
_FEWEST_FROZEN_STEPS = 5
_UNFORESEEN_PER_STEP = 2e-4  # alarms, as on the logs of docs/field-trial.md
_DAYS_IN_A_MONTH = 30


class Learnt(NamedTuple):
    structure: Structure
    settings: Settings
    report: Report
    cleaned: Chunk  # the clean log, with NaN for all that was left out


def learn(
    chunks: Sequence[Chunk],
    *,
    inputs: int,
    window: int,
    period_us: int,
    tolerance: Floats | None = None,
    sensitivity: float = 1.0,
    shift_after: int | None = None,
    structure: Structure | None = None,
    rule: LearnedRule | None = None,
) -> Learnt:
    """Learning again with the structure that was returned gives the same result.

    `tolerance` has an entry for each sensor, with NaN or 0 for the default. It is ignored if a
    `structure` is given. `sensitivity` divides every alarm level: above 1 is sharper and less
    quiet. `shift_after` is in samples, with 0 for never and None for the default.
    """
    index, raw = _joined(chunks)
    rule = rule or LearnedRule()
    wild = np.array([wild_readings(readings) for readings in raw])
    values = np.where(wild, np.nan, raw)
    role = np.array(
        [t.role for t in structure] if structure else [role_of(v) for v in values], np.int64
    )
    if len(role) != len(values) or not 0 <= inputs < len(role) or not 0 < sensitivity < np.inf:
        raise InputError("learning needs a sensor, a role for each tag, and a positive sensitivity")
    stopped = shutdowns(values, role)
    values[:, stopped] = np.nan
    usable = int(np.isfinite(values[inputs:]).any(axis=0).sum())
    if usable < FEWEST_ROWS:
        raise InputError(
            f"the log has {usable} rows with a sensor's reading, and {FEWEST_ROWS} are needed"
        )

    clean = clean_steps(index, values, role, window, period_us)
    steps, stride = clean.steps, clean.stride
    copies = find_copies(steps.readings, role)
    structure = structure or _choose_structure(clean, inputs, role, tolerance, rule)
    faulty = faulty_steps(_uncalibrated(clean, inputs, structure, rule), steps)
    steps.readings[faulty], steps.repeated[faulty] = np.nan, False

    settings = _uncalibrated(clean, inputs, structure, rule)
    folds = folds_of(settings, steps)
    settings = calibrate(settings, folds, sensitivity)
    samples = default_shift_after(period_us) if shift_after is None else shift_after
    settings = settings._replace(shift_after=-(-samples // stride))
    settings.check()

    rehearsal = rehearse(settings, folds)
    detectable = smallest_biases(settings, folds[-1])
    later, tags = rehearsal.trace[len(folds[0].steps.number) :], []
    for i in range(len(role)):
        codes, counts = np.unique(raw[i, wild[i]], return_counts=True)
        values[i, np.isin(index // stride, steps.number[faulty[:, i]])] = np.nan
        tags.append(
            TagReport(
                readings=int(np.isfinite(values[i]).sum()),
                wild=int(counts.sum()),
                wild_values=tuple(codes[np.argsort(-counts, kind="stable")[:3]].tolist()),
                faulty=_stretches(faulty[:, i], steps.number * stride, stride),
                copy_of=int(copies[i]) if copies[i] != i else None,
                regulated=bool(settings.regulated[i]),
                explained=share_explained(later[:, i]) if i >= inputs else 0.0,
                detectable=float(detectable[i]),
            )
        )
    # Later rows will bring alarms that these did not.
    unforeseen = max(0 if settings.tidy else _UNFORESEEN_PER_STEP * len(steps.number), 1)
    months = len(steps.number) * clean.days_per_step / _DAYS_IN_A_MONTH
    report = Report(
        tags=tuple(tags),
        rows=len(index),
        rows_used=int(np.sum(index >= steps.number[0] * stride)),
        shutdowns=_stretches(stopped, index, 1),
        tidy=bool(settings.tidy),
        alarms_per_month=(rehearsal.alarms + unforeseen) / months,
    )
    return Learnt(structure, settings, report, Chunk(index, values))


def default_shift_after(period_us: int) -> int:
    """In samples: longer than a working shift, so that somebody has seen the alarm."""
    return max(_SHIFT_SAMPLES, _SHIFT_US // period_us)


def _joined(chunks: Sequence[Chunk]) -> tuple[Ints, Floats]:
    parts = sorted((chunk for chunk in chunks if len(chunk.index)), key=lambda c: c.index[0])
    if not parts:
        raise InputError(f"the log has no rows, and {FEWEST_ROWS} are needed")
    return np.concatenate([c.index for c in parts]), np.hstack([c.values for c in parts])


def _choose_structure(
    clean: CleanSteps, inputs: int, role: Ints, tolerance: Floats | None, rule: LearnedRule
) -> Structure:
    given = np.zeros(len(role))
    given[inputs:] = 0 if tolerance is None else tolerance
    tolerances, precision, _ = tolerance_and_precision(clean.steps.readings, role, given)
    chosen = choose_witnesses(clean, inputs, role, precision, rule)
    return tuple(
        TagStructure(Role(r), tuple(heard), least)
        for r, heard, least in zip(role.tolist(), chosen, tolerances.tolist(), strict=True)
    )


def _uncalibrated(
    clean: CleanSteps, inputs: int, structure: Structure, rule: LearnedRule
) -> Settings:
    """Settings with their regressions fitted, which raise no alarm."""
    readings, witnesses, count = clean.steps.readings, witness_table(structure), len(structure)
    role = np.array([tag.role for tag in structure], np.int64)
    given = np.array([tag.tolerance for tag in structure])
    tolerance, precision, default = tolerance_and_precision(readings, role, given)
    centre, scale = centre_and_scale(readings, role, precision)
    mixing, gates, readout = trained_weights()
    known = np.ma.masked_invalid(readings)
    settings = Settings(
        rule=rule,
        inputs=inputs,
        stride=clean.stride,
        days_per_step=clean.days_per_step,
        shift_after=0,
        role=role,
        witnesses=witnesses,
        centre=centre,
        scale=scale,
        tolerance=tolerance,
        precision=precision,
        rests=np.column_stack([known.min(axis=0).filled(0), known.max(axis=0).filled(0)]),
        strict=(tolerance < _STRICT * default).astype(np.int64),
        longest_run=np.array(
            [np.diff(runs_of(repeats)).max(initial=0) for repeats in clean.steps.repeated.T], float
        ),
        floored=np.array(
            [is_floored(*tag) for tag in zip(readings.T, role, tolerance, strict=True)], np.int64
        ),
        regulated=np.ones(count, np.int64),
        pace=np.ones(count),
        wander=np.zeros(count),
        cold_error=np.zeros(count),
        covariance=np.tile(np.eye(SIGNALS * (witnesses.shape[1] + 1)), (count, 1, 1)),
        limits=np.full((count, TESTS), NEVER),
        baseline=np.zeros(count),
        last_step=0,
        tidy=0,
        slack=1.0,
        usual_misfit=1.0,
        uneasy_misfit=NEVER,
        upset_misfit=NEVER,
        frozen_after=_frozen_after(clean.steps, inputs),
        mixing=mixing,
        gates=gates,
        readout=readout,
    )
    return with_relations(settings, clean.steps)


def _frozen_after(steps: Steps, inputs: int) -> int:
    """Twice the second longest run in which no sensor moved. The longest may be a fault itself."""
    repeated, missing = steps.repeated[:, inputs:], np.isnan(steps.readings[:, inputs:])
    still = np.asarray((repeated | missing).all(axis=1) & repeated.any(axis=1))
    runs = sorted(np.diff(runs_of(still)).ravel().tolist())
    return max(_FEWEST_FROZEN_STEPS, 2 * max(runs[:-1], default=0))


def _stretches(flags: Flags, index: Ints, length: int) -> tuple[Stretch, ...]:
    """The runs of flags, where each flag stands for `length` samples from its index."""
    edges = runs_of(flags)
    return tuple(Stretch(int(index[first]), int(index[end - 1]) + length) for first, end in edges)
