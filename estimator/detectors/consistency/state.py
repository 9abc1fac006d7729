"""All that the judges carry from one sample to the next, and their scratch space."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints, Structs
from estimator.detectors.consistency.tables import Tables
from estimator.kernel.layout import aligned_zeros
from estimator.kernel.observers import Sample, blank_sample

_NOW = np.dtype(
    [
        ("acquiring", "<i8"),  # samples until the error after a cold start is bounded
        ("awaiting", "<i8"),  # 1 while any of `awaited` is above 0
        ("taken", "<i8"),  # rows in the open window
    ]
)

_HYPOTHESIS = np.dtype(
    [
        ("witness", "i8"),  # the judge that speaks for it
        ("certified", "f8"),  # the evidence against it; above 1 it is refuted
        ("calibrated", "f8"),
        ("usable", "?"),  # its witness was settled for most of the window
        ("covered", "?"),  # and had enough samples for the calibrated test
        ("quiet", "?"),  # it fits with room to spare
    ],
    align=True,
)


class JudgesState(NamedTuple):
    now: Structs  # one _NOW
    awaited: Ints  # (p,) tries left at acquiring with each sensor; 0 once one has succeeded
    lacked: Flags  # (p,) those that have been missing in the current acquisition
    x: Floats  # (n, lanes)
    slack: Floats  # (lanes,) bounds the P-norm of what is left of each judge's start
    inherited: Floats  # (lanes,) the part of it that is only a good estimate's worst case
    hidden: Floats  # (lanes,) the same as `slack`, for the states that the judge cannot see
    energy: Floats  # (lanes,) of its own residuals while acquiring: see `observers.start`
    hidden_energy: Floats  # (lanes,) of those that show its hidden states
    drift: Floats  # (p, lanes) the running mean of z over short windows, as evidence
    # Over the open window:
    peak: Floats  # (p, lanes) the largest |r|
    excess: Floats  # (p, lanes) the same, less what the slack explains
    settled: Floats  # (lanes,) samples with little slack
    counted: Floats  # (lanes,) samples in the calibrated test
    skipped: Floats  # (p, lanes) those of them in which the sensor was missing
    z_sum: Floats  # (p, lanes)
    z_squares: Floats
    totals: Floats  # (tags,) of the readings
    readings: Floats  # (tags,) how many there were
    latest: Floats  # (tags,) reading
    moves: Floats  # (tags,) how many differed from the one before
    x_sum: Floats  # (n, lanes)
    r_squares: Floats  # (p, lanes)


class Scratch(NamedTuple):
    sample: Sample
    # Of the window that is being closed:
    missing: Flags  # (p,)
    deprived: Flags  # (judges,) it reads a sensor that was missing
    unbroken: Flags  # (judges,) its calibrated test ran, with no row or value missing
    violated: Flags  # (judges,) some residual broke its certified bound
    hypotheses: Structs


def initial_judges(tables: Tables) -> JudgesState:
    n, p, lanes = tables.equations.L.shape
    tags = p + tables.equations.B.shape[1]
    by_judge = ("slack", "inherited", "hidden", "energy", "hidden_energy", "settled", "counted")
    by_sensor = ("drift", "peak", "excess", "skipped", "z_sum", "z_squares", "r_squares")
    return JudgesState(
        now=np.zeros(1, _NOW),
        awaited=np.zeros(p, np.int64),
        lacked=np.zeros(p, bool),
        x=aligned_zeros(n, lanes),
        x_sum=aligned_zeros(n, lanes),
        **{name: np.zeros(tags) for name in ("totals", "readings", "latest", "moves")},
        **{name: aligned_zeros(lanes) for name in by_judge},
        **{name: aligned_zeros(p, lanes) for name in by_sensor},
    )


def blank_scratch(tables: Tables) -> Scratch:
    judges, p = tables.judges.reads.shape
    deprived, unbroken, violated = np.zeros((3, judges), bool)
    hypotheses = np.zeros(len(tables.judges.sizes), _HYPOTHESIS)
    sample = blank_sample(tables.equations)
    return Scratch(sample, np.zeros(p, bool), deprived, unbroken, violated, hypotheses)
