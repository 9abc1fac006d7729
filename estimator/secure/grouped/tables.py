"""A grouped bank and its estimator's state, laid out for the loop."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.bank import Bank
from estimator.kernel.lanes import WIDTH, padded
from estimator.kernel.layout import aligned_zeros, as_lanes, in_lanes
from estimator.kernel.observers import Equations, Sample, blank_sample, equations_of
from estimator.rule import stored_as


@stored_as("groups")
class GroupsRule(NamedTuple):
    # Samples in a sensor's running misfit. Fewer let honest noise trip it; more let a lie of
    # three noise bounds in for longer than three samples.
    memory: int = 16
    most_misfit: float = 4.0  # caps it, so that any lie is forgotten in 1.4 memories
    most_slack: float = 1e12  # times a group's bound. Beyond it, doubles do not resolve the noise.


class Gains(NamedTuple):
    """x̂⁺ = (A + L C) x̂ + G f((H + K C) x̂ − K y) − L y + drive"""

    closed: Floats  # (n + r, n, lanes) A + L C above H + K C
    first: Ints  # (observers + 1,) where each observer's entries begin in the next two
    sensor: Ints  # (entries,)
    columns: Floats  # (entries, n + r in lanes) that sensor's column of −L above −K


class Proof(NamedTuple):
    """A slack bounds |e / scale| of what a start or a missing value has added to a group's error.

    See `observers.bounds` and `observers.start`.
    """

    decay: Floats  # (observers,)
    samples: int  # that it takes to bound a group's error by residuals
    witnesses: Flags  # (observers, p) whose residuals those are
    residual: Floats  # (observers, p) their bounds
    start_gain: Floats  # (observers,) the slack after those samples, per unit of √energy
    least_start: Floats  # (observers,) and the least that it can be
    fill_gain: Floats  # (entries,) the slack from one unit of error in a reading
    reach: Floats  # (p,) see `GroupBounds`
    forced: Floats
    most_slack: float


class GroupsTables(NamedTuple):
    equations: Equations
    gains: Gains
    proof: Proof
    outputs: Floats  # (n, p in lanes) Cᵀ
    weight: Floats  # (n,) 1 / scale
    spoiled: int  # s
    disagreement_bound: float
    spread: Floats  # (observers, p) the root mean square of an honest residual, at most
    q: int
    rule: GroupsRule


class GroupsState(NamedTuple):
    x: Floats  # (n, lanes) every observer
    led_misfit: Floats  # (p,) see `readings`
    own_misfit: Floats
    distrusted: Flags
    slack: Floats  # (observers,)
    transient: Floats  # (observers,) the part of it that is left of a cold start
    heard: Ints  # (observers,) consecutive samples with every witness
    energy: Floats  # (observers,) of their residuals
    # In the open window:
    votes: Ints  # (p,) samples in which each sensor was distrusted
    tally: Ints  # (2,) samples, and those of them that observer 0 gave


class Scratch(NamedTuple):
    sample: Sample
    led: Floats  # (p in lanes,) the readings that the leading group expects
    own: Floats  # and that observer 0 expects
    trusted: Floats  # (p,) those that observer 0 gets
    pushes: Floats  # (observers, n + r in lanes) −L y and −K y
    push: Floats  # (n + r, lanes) the same, transposed
    apart: Floats  # (observers, lanes) squared distances
    pairs: Floats  # (observers, WIDTH)
    nearest: Floats  # (s + 1, WIDTH)


@lru_cache(maxsize=4)
def groups_tables(bank: Bank) -> GroupsTables:
    plant, dynamics, rule = bank.plant, bank.dynamics, bank.rule.of(GroupsRule)
    return GroupsTables(
        equations=equations_of(dynamics.only(np.arange(len(bank.observers)) == 0)),
        gains=_gains(bank),
        proof=_proof(bank, rule),
        outputs=in_lanes(plant.C.T),
        weight=1 / plant.scale,
        spoiled=bank.group_bounds.spoiled,
        disagreement_bound=bank.bounds.disagreement,
        spread=np.sqrt(bank.group_bounds.variance),
        q=plant.max_attacked,
        rule=rule,
    )


def _gains(bank: Bank) -> Gains:
    plant, dynamics = bank.plant, bank.dynamics
    observer, sensor = np.nonzero(dynamics.reads)
    stacked = np.concatenate([dynamics.L, dynamics.K], axis=1)
    return Gains(
        closed=as_lanes(np.vstack([plant.A, plant.H]) + stacked @ plant.C),
        first=np.searchsorted(observer, np.arange(len(stacked) + 1)),
        sensor=np.ascontiguousarray(sensor),
        columns=in_lanes(-stacked[observer, :, sensor]),
    )


def _proof(bank: Bank, rule: GroupsRule) -> Proof:
    bounds, start, dynamics = bank.bounds, bank.bounds.start, bank.dynamics
    witnesses = dynamics.reads | (start.hidden_reach > 0)
    start_gain = (start.gain + start.hidden_gain) * dynamics.extent
    return Proof(
        decay=bounds.decay,
        samples=start.samples,
        witnesses=witnesses,
        residual=np.ascontiguousarray(bounds.residual),
        start_gain=start_gain,
        least_start=start_gain * np.sqrt(start.samples * witnesses.sum(axis=1)),
        fill_gain=(bounds.skip_gain * dynamics.extent[:, None])[dynamics.reads],
        reach=bank.group_bounds.reach,
        forced=bank.group_bounds.residual - bank.plant.noise,
        most_slack=rule.most_slack * bounds.disagreement / 2,
    )


def initial_groups(bank: Bank) -> GroupsState:
    """Every x̂ is zero."""
    (p, n), count = bank.plant.C.shape, len(bank.observers)
    return GroupsState(
        x=aligned_zeros(n, padded(count)),
        led_misfit=np.zeros(p),
        own_misfit=np.zeros(p),
        distrusted=np.zeros(p, bool),
        slack=np.zeros(count),
        transient=np.zeros(count),
        heard=np.zeros(count, np.int64),
        energy=np.zeros(count),
        votes=np.zeros(p, np.int64),
        tally=np.zeros(2, np.int64),
    )


def blank_scratch(tables: GroupsTables) -> Scratch:
    (count, p), (height, _, lanes) = tables.spread.shape, tables.gains.closed.shape
    return Scratch(
        sample=blank_sample(tables.equations),
        led=aligned_zeros(padded(p)),
        own=aligned_zeros(padded(p)),
        trusted=np.zeros(p),
        pushes=aligned_zeros(count, padded(height)),
        push=aligned_zeros(height, lanes),
        apart=aligned_zeros(count, lanes),
        pairs=aligned_zeros(count, WIDTH),
        nearest=aligned_zeros(tables.spoiled + 1, WIDTH),
    )
