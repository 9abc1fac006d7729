"""The bank, laid out for the loop. Where there is an axis of lanes, it is the last."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.bank import Bank
from estimator.detectors.consistency.thresholds import Calibration
from estimator.kernel.functions import encode
from estimator.kernel.lanes import WIDTH, padded
from estimator.observers.bounds import listening_samples
from estimator.observers.subsets import count_hypotheses, mask_of

_STEADY_SHARE = 0.25  # of the noise bound: what may be left of a start in a calibrated sample
_MOST_SLACK = 1e12  # times the residual's bound; beyond it, doubles no longer resolve the noise
_SETTLING = 100  # π must hold its bound while a transient shrinks by this factor


class Model(NamedTuple):
    """The observer equation."""

    A: Floats
    B: Floats
    C: Floats
    D: Floats
    G: Floats
    H: Floats
    state_offset: Floats
    sensor_offset: Floats
    L: Floats  # (n, p, lanes)
    K: Floats  # (r, p, lanes)
    function_kinds: Ints
    function_parameters: Floats


class Family(NamedTuple):
    """The subsets J of one size, each with the subsets S inside it."""

    first: int  # the lane of the first J; the others follow
    inside: Ints  # (J, S in J) lanes


class Estimator(NamedTuple):
    left_out: Ints  # (observers,) masks
    family: Family
    voters: Family
    weight: Floats  # (n,) 1 / scale
    disagreement_bound: float
    error_bound: float
    own_error_bound: Floats  # (observers,)
    settling: int  # samples


class Judges(NamedTuple):
    """The certified test: see `bounds.Bounds`."""

    judge_count: int
    hypotheses: int
    sizes: Ints  # (hypotheses,) how many sensors each accuses
    listening: int
    reads: Floats  # (p, lanes) 1 or 0
    residual: Floats  # (p, lanes)
    reach: Floats  # (p, lanes)
    push: Floats  # (p, lanes)
    state_error: Floats  # (n, lanes)
    state_reach: Floats  # (n, lanes)
    state_weight: Floats  # (n, lanes)
    decay: Floats  # (lanes,)
    start_gain: Floats
    settled_slack: Floats  # below it, no residual's bound is more than doubled
    steady_slack: Floats  # below it, a sample counts in the calibrated test
    most_slack: Floats


class Thresholds(NamedTuple):
    """The calibrated test: see `thresholds.Calibration`. Without one, no lanes."""

    conditioning: Floats  # (p, p, lanes)
    mean_centre: Floats  # (hypotheses, p), as stored
    mean_width: Floats
    drift_width: Floats
    rms_centre: Floats
    rms_width: Floats
    joint_whitening: Floats
    joint_centre: Floats
    joint_width: Floats
    shown: Floats


class Tables(NamedTuple):
    model: Model
    estimator: Estimator
    judges: Judges
    thresholds: Thresholds
    window: int
    by_vote: bool


def tables_of(bank: Bank) -> Tables:
    plant = bank.plant
    matrices = (plant.A, plant.B, plant.C, plant.D, plant.G, plant.H)
    A, B, C, D, G, H = (_aligned(matrix) for matrix in matrices)
    offsets = _aligned(plant.state_offset), _aligned(plant.sensor_offset)
    gains = _as_lanes(bank.dynamics.L), _as_lanes(bank.dynamics.K)
    return Tables(
        Model(A, B, C, D, G, H, *offsets, *gains, *encode(plant.f)),
        _estimator(bank),
        _judges(bank),
        _thresholds(bank.calibration),
        plant.window,
        plant.method == "vote",
    )


def aligned_zeros(*shape: int) -> Floats:
    """Zeros that start on a cache line, so that no vector straddles two."""
    raw = np.zeros(math.prod(shape) + WIDTH)
    skip = -raw.ctypes.data % 64 // raw.itemsize
    return raw[skip : skip + math.prod(shape)].reshape(shape)


def _aligned(values: Floats) -> Floats:
    copy = aligned_zeros(*values.shape)
    copy[...] = values
    return copy


def _as_lanes(values: Floats) -> Floats:
    """Move the observers' axis last. Spare lanes repeat the last observer, and are never read."""
    source = np.minimum(np.arange(padded(len(values))), len(values) - 1)
    return _aligned(np.moveaxis(values[source], 0, -1))


def _estimator(bank: Bank) -> Estimator:
    plant, bounds = bank.plant, bank.bounds
    p = len(plant.sensors)
    lane_of = {observer.sensors: lane for lane, observer in enumerate(bank.observers)}

    def family(q: int) -> Family:
        subsets = list(combinations(range(p), p - q))
        inside = [[lane_of[S] for S in combinations(J, p - 2 * q)] for J in subsets]
        return Family(lane_of[subsets[0]], np.array(inside, np.int64))

    return Estimator(
        left_out=np.array([mask_of(range(p)) ^ mask_of(J) for J in lane_of], np.int64),
        family=family(plant.max_attacked),
        voters=family(plant.attacked),
        weight=1 / plant.scale,
        disagreement_bound=bounds.disagreement,
        error_bound=bounds.estimate,
        own_error_bound=bounds.error,
        settling=math.ceil(-math.log(_SETTLING) / math.log(bounds.decay.max())),
    )


def _judges(bank: Bank) -> Judges:
    plant, bounds = bank.plant, bank.bounds
    count, hypotheses = len(bounds.residual), count_hypotheses(plant)
    reads = bank.dynamics.reads[:count]
    reach = np.maximum(np.where(reads, bounds.reach, 0), 1e-100)
    settled = (bounds.residual / reach).min(axis=1)
    return Judges(
        judge_count=count,
        hypotheses=hypotheses,
        sizes=(~reads[:hypotheses]).sum(axis=1, dtype=np.int64),
        listening=listening_samples(plant),
        reads=_as_lanes(reads.astype(float)),
        residual=_as_lanes(bounds.residual),
        reach=_as_lanes(bounds.reach),
        push=_as_lanes(bounds.push),
        state_error=_as_lanes(bounds.state_error),
        state_reach=_as_lanes(bounds.state_reach),
        state_weight=_as_lanes(bounds.state_weight),
        decay=_as_lanes(bounds.decay[:count]),
        start_gain=_as_lanes(bounds.start_gain),
        settled_slack=_as_lanes(settled),
        steady_slack=_as_lanes(_STEADY_SHARE * (plant.noise / reach).min(axis=1)),
        most_slack=_as_lanes(_MOST_SLACK * settled),
    )


def _thresholds(calibration: Calibration | None) -> Thresholds:
    if calibration is None:
        return Thresholds(*(np.zeros((0,) * axes) for axes in (3, 2, 2, 2, 2, 2, 3, 1, 1, 1)))
    stored = (_aligned(getattr(calibration, name)) for name in Thresholds._fields[1:])
    return Thresholds(_as_lanes(calibration.conditioning), *stored)
