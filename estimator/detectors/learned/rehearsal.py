"""Run the detector over a clean log, each half with the regressions fitted to the other."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Structs
from estimator.detectors.learned.record import part_of
from estimator.detectors.learned.relations import with_relations
from estimator.detectors.release_0_2.assessment import judge
from estimator.detectors.release_0_2.settings import Settings
from estimator.detectors.release_0_2.state import State, initial_state
from estimator.detectors.release_0_2.steps import Steps
from estimator.samples import Status


class Fold(NamedTuple):
    covariance: Floats  # fitted to the other steps
    steps: Steps


class Rehearsal(NamedTuple):
    trace: Structs  # (steps, tags) of TRACE
    alarms: int  # how often the plant became alarmed, or a further sensor was isolated
    state: State  # at the end


def folds_of(settings: Settings, steps: Steps) -> list[Fold]:
    middle = len(steps.number) // 2
    early, late = part_of(steps, slice(middle)), part_of(steps, slice(middle, None))
    return [
        Fold(with_relations(settings, late).covariance, early),
        Fold(with_relations(settings, early).covariance, late),
    ]


def rehearse(settings: Settings, folds: list[Fold]) -> Rehearsal:
    traces, alarms = [], 0
    for fold in folds:
        unseen = settings._replace(covariance=fold.covariance)
        state = initial_state(unseen)
        verdicts, trace = judge(unseen, state, fold.steps, traced=True)
        raised = np.column_stack([verdicts.status > Status.CLEAR, verdicts.isolated])
        alarms += int((raised[1:] > raised[:-1]).any(axis=1).sum())
        traces.append(trace)
    return Rehearsal(np.concatenate(traces), alarms, state)


def quantiles(values: Floats, *shares: float) -> list[float]:
    """Of the values that are not NaN, or zeros if there are none."""
    known = values[~np.isnan(values)]
    return np.quantile(known, shares).tolist() if len(known) else [0.0] * len(shares)
