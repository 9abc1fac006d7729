"""Everything that the kernel carries from one sample to the next, and its scratch space.

`Memory` is stored in databases by these names. Changing it needs a new `state.FORMAT`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from estimator.arrays import Flags, Floats, Ints
from estimator.kernel.lanes import WIDTH
from estimator.kernel.tables import Tables, aligned_zeros
from estimator.samples import Status

Records = NDArray[np.void]
Record = Any  # one entry of Records, whose fields compiled code reads as attributes

NEVER = np.iinfo(np.int64).min

NOW = np.dtype(
    [
        # Position
        ("last_index", "<i8"),  # NEVER before the first row
        ("window_start", "<i8"),
        ("outage", "<i8"),  # samples in a row that could not be used
        ("starved", "<i8"),  # rows in a row in which most sensors were missing
        # The estimator
        ("choice", "<i8"),  # the lane that gives the next estimate
        ("disagreement", "<f8"),  # its π
        ("vote", "<i8"),  # the J that gets the next vote
        ("agreed", "<i8"),  # samples in a row with π inside its bound
        # The judges
        ("listening", "<i8"),  # samples until the error after a cold start is bounded
        ("unheard", "<i8"),  # sensors with no value since that start
        ("cold", "<i8"),  # 1 until a window has been given to warming up
        # The open window
        ("rows", "<i8"),  # that could be judged
        ("missing_sensors", "<i8"),
        ("missing_inputs", "<i8"),
        # The standing verdict
        ("status", "<i8"),
        ("isolated", "<i8"),
        ("size", "<i8"),  # how many sensors it takes to explain; q + 1 if unexplained
        ("candidates", "<i8"),  # the sensors in any best explanation
        ("strength", "<f8"),  # recent evidence against every smaller explanation
        ("patience", "<i8"),  # windows in a row that a smaller one has fitted
        ("incidents", "<i8"),
    ],
    align=True,
)

VERDICT = np.dtype(
    [
        (name, "f8" if name == "vote_share" else "i8")
        for name in (
            *("start", "end", "status", "basis", "isolated", "candidates", "voted", "vote_share"),
            *("missing_sensors", "missing_inputs", "changed", "previous", "incident"),
        )
    ],
    align=True,
)

HYPOTHESIS = np.dtype(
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


class Memory(NamedTuple):
    now: Records  # one NOW
    x: Floats  # (n, lanes) the estimator's observers
    judge_x: Floats  # (n, judge lanes)
    slack: Floats  # (judge lanes,) bounds the P-norm of what is left of each judge's start
    inherited: Floats  # (judge lanes,) the part of it that is only a good estimate's worst case
    heard: Floats  # (judge lanes,) squared residuals, summed while listening
    drift: Floats  # (p, judge lanes) the running mean of z over short windows, as evidence
    # Over the open window:
    votes: Ints  # (J,)
    peak: Floats  # (p, judge lanes) the largest |r|
    excess: Floats  # (p, judge lanes) the same, less what the slack explains
    settled: Floats  # (judge lanes,) samples with little slack
    counted: Floats  # (judge lanes,) samples in the calibrated test
    z_sum: Floats  # (p, judge lanes)
    z_squares: Floats


class Scratch(NamedTuple):
    y: Floats  # (p,) readings less D u and the offset; NaN if missing
    drive: Floats  # (n,) B u + offset
    estimate: Floats  # (n,)
    x: Floats  # (n, WIDTH) one block of lanes
    r: Floats  # (p, WIDTH)
    f: Floats  # (r, WIDTH)
    shared: Flags  # (blocks of lanes,) the estimator has taken this sample over from the judges
    retried: Floats  # (n, lanes)
    violated: Ints  # (judges,) the sensors whose residual broke its certified bound
    hypotheses: Records


class Output(NamedTuple):
    x: Floats
    excluded: Ints
    disagreement: Floats
    observers: Floats
    residuals: Floats
    verdicts: Records
    evidence: Floats


def fresh_memory(tables: Tables) -> Memory:
    n, p, lanes = tables.model.L.shape
    judges = len(tables.judges.decay)
    now = np.zeros(1, NOW)
    now["last_index"], now["status"] = NEVER, Status.CLEAR
    now["choice"] = tables.estimator.family.first
    return Memory(
        now=now,
        x=aligned_zeros(n, lanes),
        judge_x=aligned_zeros(n, judges),
        slack=aligned_zeros(judges),
        inherited=aligned_zeros(judges),
        heard=aligned_zeros(judges),
        drift=aligned_zeros(p, judges),
        votes=np.zeros(len(tables.estimator.voters.inside), np.int64),
        peak=aligned_zeros(p, judges),
        excess=aligned_zeros(p, judges),
        settled=aligned_zeros(judges),
        counted=aligned_zeros(judges),
        z_sum=aligned_zeros(p, judges),
        z_squares=aligned_zeros(p, judges),
    )


def fresh_scratch(tables: Tables) -> Scratch:
    n, p, lanes = tables.model.L.shape
    return Scratch(
        y=np.zeros(p),
        drive=np.zeros(n),
        estimate=np.zeros(n),
        x=aligned_zeros(n, WIDTH),
        r=aligned_zeros(p, WIDTH),
        f=aligned_zeros(len(tables.model.H), WIDTH),
        shared=np.zeros(lanes // WIDTH, bool),
        retried=aligned_zeros(n, lanes),
        violated=np.zeros(tables.judges.judge_count, np.int64),
        hypotheses=np.zeros(tables.judges.hypotheses, HYPOTHESIS),
    )
