"""Thresholds for the calibrated test, from clean logs alone."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from estimator.arrays import Flags, Floats
from estimator.bank import Bank
from estimator.detectors.calibrating import (
    RIDGE,
    alarm_level,
    check_clean,
    check_enough,
    in_blocks,
    mended,
    root_levels,
)
from estimator.detectors.consistency.loop import run_judges
from estimator.detectors.consistency.state import initial_judges
from estimator.detectors.consistency.tables import tables_of
from estimator.detectors.consistency.thresholds import Thresholds
from estimator.detectors.interface import observe
from estimator.identification.training_log import find_wild
from estimator.incidents.hysteresis import all_clear
from estimator.model.plant import Plant
from estimator.observers.subsets import count_hypotheses
from estimator.samples import Chunk, Status
from estimator.secure.tables import initial_estimator
from estimator.windows import initial_clock

_BLOCK_NUMBERS = 4_000_000
_KEPT_NUMBERS = 20_000_000  # window statistics; a longer log is thinned evenly
_JOINT_WINDOWS_PER_SENSOR = 20  # with fewer, the means' covariance is too uncertain to use


def find_thresholds(bank: Bank, chunks: Sequence[Chunk]) -> Thresholds:
    """For the plant's false-alarm rate. The bank has none yet, and each chunk is one clean log."""
    plant = bank.plant
    chunks = [mended(chunk, plant.window) for chunk in chunks]
    reads = bank.dynamics.reads[: count_hypotheses(plant)]
    covariance, windows = _residual_covariance(bank, chunks)
    floor = np.diag(plant.tolerance**2 / 3 + (RIDGE * plant.noise) ** 2)
    conditioning = _conditioning(covariance + floor, reads)
    means, rms, drifts = _window_statistics(bank, chunks, conditioning, windows)

    # Any one test refutes, so each gets an equal share of the rate.
    tail = plant.false_alarm_rate / (3 * len(plant.sensors) + 1)
    # A sensor and its witnesses may each be off by the tolerance, in opposite directions.
    least_width = np.maximum(2 * plant.tolerance, RIDGE * plant.noise)
    mean_centre = means.mean(axis=0)
    mean_width = alarm_level(np.abs(means - mean_centre), means.std(axis=0, ddof=1), tail, sides=2)
    mean_width = np.maximum(mean_width, least_width)
    drift_width = alarm_level(
        np.abs(drifts - mean_centre), drifts.std(axis=0, ddof=1), tail, sides=2
    )
    rms_centre, rms_alarm = root_levels(rms, tail)
    usual = rms_centre + RIDGE * plant.noise
    visibility = np.minimum(
        usual[0] / usual[reads.argmin(axis=0), np.arange(len(plant.sensors))], 1
    )
    whitening, joint_centre, joint_width = _joint_test(means - mean_centre, reads, floor, tail)
    return Thresholds(
        windows=windows,
        conditioning=conditioning,
        mean_centre=mean_centre,
        mean_width=mean_width,
        drift_width=np.maximum(drift_width, least_width * visibility),
        rms_centre=rms_centre,
        rms_width=np.maximum(rms_alarm - rms_centre, least_width),
        joint_whitening=whitening,
        joint_centre=joint_centre,
        joint_width=joint_width,
        visibility=visibility,
        severity=_severity(plant, chunks, mean_width.max(axis=0)),
    )


def _clean_windows(bank: Bank, chunks: Sequence[Chunk]) -> Iterator[Floats]:
    """Residuals, (windows, N, hypotheses, p), of the windows in which every sample counts."""
    plant, N = bank.plant, bank.plant.window
    per_row = count_hypotheses(plant) * len(plant.sensors)
    block = max(_BLOCK_NUMBERS // (per_row * N), 1) * N
    # Whatever the plant's method, only the certified test can tell that a window is clean.
    tables, p = tables_of(bank, decides=True), len(plant.sensors)
    judged, alarmed, accused = 0, 0, np.zeros(p, bool)
    for chunk in chunks:
        clock, estimator = initial_clock(plant), initial_estimator(bank)
        state, standing = initial_judges(tables), all_clear(p)
        for piece in in_blocks(chunk, block):
            observed, index = observe(bank, clock, estimator, piece), piece.index
            trace = np.full((len(index), count_hypotheses(plant), p), np.nan)
            verdicts = run_judges(tables, state, standing, observed, trace)
            judged += int((verdicts.status >= Status.CLEAR).sum())
            alarmed += int((verdicts.status > Status.CLEAR).sum())
            accused |= verdicts.isolated.any(axis=0)
            starts = observed.windows.start[verdicts.status == Status.CLEAR]
            first, end = np.searchsorted(index, starts), np.searchsorted(index, starts + N)
            residuals = trace[first[end - first == N, None] + np.arange(N)]
            yield residuals[np.isfinite(residuals).all(axis=(1, 2, 3))]
    check_clean(plant, judged, alarmed, accused)


def _residual_covariance(bank: Bank, chunks: Sequence[Chunk]) -> tuple[Floats, int]:
    plant, p = bank.plant, len(bank.plant.sensors)
    total, products, windows = np.zeros((1, 1, p)), np.zeros((1, p, p)), 0
    for residuals in _clean_windows(bank, chunks):
        r = residuals.reshape(-1, *residuals.shape[2:]).transpose(1, 0, 2)
        total, products = total + r.sum(axis=1, keepdims=True), products + r.mT @ r
        windows += len(residuals)
    check_enough(plant, chunks, windows)
    mean = total / (windows * plant.window)
    return products / (windows * plant.window) - mean.mT @ mean, windows


def _severity(plant: Plant, chunks: Sequence[Chunk], width: Floats) -> Floats:
    """Turns evidence into the geometric mean of itself and the error's share of the range.

    An upset puts tightly predicted honest sensors many widths off, yet by little of their range.
    """
    readings = np.hstack([chunk.values[len(plant.inputs) :] for chunk in chunks])
    readings[find_wild(readings)] = np.nan
    span = np.nanmax(readings, axis=1) - np.nanmin(readings, axis=1)
    return np.sqrt(width / (width + span))


def _conditioning(covariance: Floats, reads: Flags) -> Floats:
    """Row i subtracts from rᵢ its regression on the other residuals that the observer reads."""
    identity = np.eye(reads.shape[1])
    both = reads[:, :, None] & reads[:, None, :]
    precision = np.linalg.inv(np.where(both, covariance, identity)) * both
    diagonal = np.where(reads, np.diagonal(precision, axis1=1, axis2=2), 1)
    inside, outside = precision / diagonal[:, :, None], identity - covariance @ precision
    return np.where(reads[:, :, None], inside, outside)


def _window_statistics(
    bank: Bank, chunks: Sequence[Chunk], conditioning: Floats, windows: int
) -> tuple[Floats, Floats, Floats]:
    """Each window's mean and rms of z, and the running mean of the means."""
    stride = -(-windows * conditioning[..., 0].size // _KEPT_NUMBERS)
    weight = min(bank.plant.window / bank.detectors[0].constants.running_samples, 1)
    means, rms, drifts = [], [], []
    running = np.zeros(conditioning.shape[:2])
    for residuals in _clean_windows(bank, chunks):
        z = residuals.transpose(0, 2, 1, 3) @ conditioning.mT
        drift = z.mean(axis=2)
        means.append(drift[::stride].copy())
        rms.append(np.sqrt((z[::stride] ** 2).mean(axis=2)))
        if weight < 1:
            for mean in drift:
                running = mean[...] = running + weight * (mean - running)
        drifts.append(drift[::stride].copy())
    return np.concatenate(means), np.concatenate(rms), np.concatenate(drifts)


def _joint_test(
    offsets: Floats, reads: Flags, floor: Floats, tail: float
) -> tuple[Floats, Floats, Floats]:
    """All means together show a bias that the observer absorbs, and so no one residual shows."""
    windows, hypotheses, p = offsets.shape
    if windows < _JOINT_WINDOWS_PER_SENSOR * p:
        return np.zeros((hypotheses, p, p)), np.zeros(hypotheses), np.ones(hypotheses)
    offsets = (offsets * reads).transpose(1, 0, 2)
    covariance = offsets.mT @ offsets / windows + floor
    whitening = np.linalg.inv(np.linalg.cholesky(covariance)) * reads[:, None, :]
    squares = ((offsets @ whitening.mT) ** 2).sum(axis=2).T
    # What each window would have scored had it not helped to estimate the covariance.
    unseen = squares * (windows - 1) / np.maximum(windows - squares, 1)
    centre, alarm = root_levels(np.sqrt(unseen), tail)
    # A tolerance shrinks the lengths. The level must not follow, or the floor would be undone.
    alarm = np.maximum(alarm, np.sqrt(special.chdtri(reads.sum(axis=1), tail)))
    return whitening, centre, alarm - centre
