"""The bank and its constants, laid out for the loop."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.bank import Bank
from estimator.detectors.consistency.thresholds import Thresholds
from estimator.incidents.hysteresis import HysteresisRule
from estimator.kernel.lanes import padded
from estimator.kernel.layout import aligned, as_lanes
from estimator.kernel.observers import Equations, equations_of
from estimator.observers.subsets import count_hypotheses


class ConsistencyRule(NamedTuple):
    # Of the noise bound: what may be left of a start in a sample that the calibrated test counts.
    steady_share: float = 0.25
    # Times a residual's bound. Beyond it, doubles no longer resolve the noise.
    most_slack: float = 1e12
    # Each costs n + 2 samples. With one value in a hundred missing, all of them seldom fail.
    acquisition_tries: int = 8
    # Each sample left out of a mean can add the variance of two, and a width is some 6 sigma.
    skip_width: float = 2 * 6.0**2
    # Windows shorter than this many samples share a running mean about this long. It was chosen on
    # BATADAL's hourly log, as was `followed`.
    running_samples: int = 8
    most_drift: float = (
        1.5  # caps that mean, so that a huge lie is forgotten as soon as a small one
    )
    followed: float = 0.8  # a judge goes along with the lie of a sensor of less visibility
    clearly_better: float = 0.25  # in evidence: about 1.5 sigma, so seldom by chance


class Judges(NamedTuple):
    """The certified test: see `observers.bounds` and `observers.start`."""

    reads: Flags  # (judges, p)
    sizes: Ints  # (hypotheses,) how many sensors each accuses; they are the first judges
    covers: Flags  # (judges, hypotheses) the judge leaves out all that the hypothesis accuses
    start_samples: int
    sparse: bool
    tries: int  # at acquiring with each sensor present throughout
    # With one lane for each judge:
    reading: Floats  # (p, lanes) `reads` as 1 or 0
    residual: Floats  # (p, lanes)
    reach: Floats
    hidden_reach: Floats
    skip_gain: Floats
    state_error: Floats  # (n, lanes)
    state_reach: Floats
    hidden_state_reach: Floats
    state_weight: Floats
    error: Floats  # (lanes,)
    decay: Floats
    start_gain: Floats
    hidden_gain: Floats
    exposure: Floats
    settled_slack: Floats  # below it, no residual's bound is more than doubled
    steady_slack: Floats  # below it, a sample counts in the calibrated test
    most_slack: Floats
    # Of the secure estimate:
    weight: Floats  # (n,) 1 / scale
    error_bound: float


class Levels(NamedTuple):
    """The calibrated test: see `thresholds.Thresholds`. Without one, every array is empty."""

    conditioning: Floats  # (p, p, lanes)
    mean_centre: Floats  # (hypotheses, p), as stored
    mean_width: Floats
    drift_width: Floats
    rms_centre: Floats
    rms_width: Floats
    joint_whitening: Floats
    joint_centre: Floats
    joint_width: Floats
    visibility: Floats


class Tables(NamedTuple):
    equations: Equations
    judges: Judges
    levels: Levels
    rule: ConsistencyRule
    hysteresis: HysteresisRule
    window: int
    decides: bool  # or else it only says whether a window can be judged, and gives the evidence
    corrected: bool  # rule 2 or later


def tables_of(bank: Bank, *, decides: bool) -> Tables:
    rule, corrected = bank.detectors[0].constants, bank.rule.version >= 2
    in_lanes = np.arange(len(bank.observers)) < padded(len(bank.bounds.residual))
    return Tables(
        equations=equations_of(bank.dynamics.only(in_lanes)),
        judges=_judges(bank, rule, corrected),
        levels=_levels(bank.calibration),
        rule=rule,
        hysteresis=bank.rule.of(HysteresisRule),
        window=bank.plant.window,
        decides=decides,
        corrected=corrected,
    )


def _judges(bank: Bank, rule: ConsistencyRule, corrected: bool) -> Judges:
    plant, bounds, start = bank.plant, bank.bounds, bank.bounds.start
    count = len(bounds.residual)
    reads = bank.dynamics.reads[:count]
    accused = ~reads[: count_hypotheses(plant)]
    reach = np.maximum(np.where(reads, bounds.reach, 0), 1e-100)
    settled = (bounds.residual / reach).min(axis=1)
    # What a judge's own sensors may show of its hidden error is part of its slack.
    hidden_reach = np.where(reads, 0, start.hidden_reach)
    sparse = corrected and start.is_sparse
    return Judges(
        reads=reads,
        sizes=accused.sum(axis=1, dtype=np.int64),
        covers=reads.astype(np.float32) @ accused.T == 0,
        start_samples=start.samples,
        sparse=sparse,
        tries=rule.acquisition_tries if sparse else 1,
        reading=as_lanes(reads.astype(float)),
        residual=as_lanes(bounds.residual),
        reach=as_lanes(bounds.reach),
        hidden_reach=as_lanes(hidden_reach),
        skip_gain=as_lanes(bounds.skip_gain),
        state_error=as_lanes(bounds.state_error),
        state_reach=as_lanes(bounds.state_reach),
        hidden_state_reach=as_lanes(start.hidden_state_reach),
        state_weight=as_lanes(bounds.state_weight),
        error=as_lanes(bounds.error[:count]),
        decay=as_lanes(bounds.decay[:count]),
        start_gain=as_lanes(start.gain),
        hidden_gain=as_lanes(start.hidden_gain),
        exposure=as_lanes(start.exposure),
        settled_slack=as_lanes(settled),
        steady_slack=as_lanes(rule.steady_share * (plant.noise / reach).min(axis=1)),
        most_slack=as_lanes(rule.most_slack * settled),
        weight=1 / plant.scale,
        error_bound=bounds.estimate,
    )


def _levels(thresholds: object) -> Levels:
    if not isinstance(thresholds, Thresholds):
        return Levels(*(np.zeros((0,) * axes) for axes in (3, 2, 2, 2, 2, 2, 3, 1, 1, 1)))
    stored = (aligned(getattr(thresholds, name)) for name in Levels._fields[1:])
    return Levels(as_lanes(thresholds.conditioning), *stored)
