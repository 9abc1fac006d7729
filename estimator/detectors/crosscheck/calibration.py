"""Thresholds for the calibrated test, from clean logs alone."""

from collections.abc import Iterator, Sequence

import numpy as np

from estimator.arrays import Structs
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
from estimator.detectors.crosscheck.sums import SUMS, TROUBLES, scatter_of, sum_windows
from estimator.detectors.crosscheck.tables import regression_tables, row_tables
from estimator.detectors.crosscheck.thresholds import SensorThresholds
from estimator.detectors.interface import observe
from estimator.samples import Chunk, Status
from estimator.secure.tables import initial_estimator
from estimator.windows import initial_clock

_BLOCK_NUMBERS = 4_000_000
_KEPT_SUMS = 5_000_000  # a longer log's windows are thinned evenly


def find_thresholds(bank: Bank, chunks: Sequence[Chunk]) -> SensorThresholds:
    """For the plant's false-alarm rate. Each chunk is one clean log."""
    plant, p = bank.plant, len(bank.plant.sensors)
    sums = np.concatenate([np.zeros((0, p), SUMS), *_clean_windows(bank, chunks)])
    check_enough(plant, chunks, len(sums))
    tail = plant.false_alarm_rate / (3 * p)  # both sides of each mean, and each scatter
    least_width = np.maximum(2 * plant.tolerance, RIDGE * plant.noise)

    # Widths are those of a sensor's error given the others, which is never less than its own.
    means = sums["total"] / plant.window
    centre = means.mean(axis=0)
    rough = np.maximum(bank.detectors[0].constants.sigmas * means.std(axis=0), least_width)
    U, V = regression_tables(bank, rough)
    z = (means - centre) / rough
    errors = (z - z @ V @ U.T) / (1 - (U * V).sum(axis=1)) * rough
    width = alarm_level(np.abs(errors), errors.std(axis=0, ddof=1), tail, sides=2)

    # Under attack the estimate may be no better than a group's, and that adds to every scatter.
    usual, alarm = root_levels(scatter_of(sums), tail)
    of_a_group = (bank.group_bounds.variance[1:].mean(axis=0) - plant.noise**2) / 3
    return SensorThresholds(
        windows=len(sums),
        mean_centre=centre,
        mean_width=np.maximum(width, least_width),
        scatter_centre=usual,
        scatter_width=np.maximum(np.sqrt(alarm**2 + of_a_group) - usual, least_width),
    )


def _clean_windows(bank: Bank, chunks: Sequence[Chunk]) -> Iterator[Structs]:
    """The sums of the windows that pass the certified test, and in which every sample counts."""
    plant, tables, N, p = bank.plant, row_tables(bank), bank.plant.window, len(bank.plant.sensors)
    stride = sum(len(chunk.index) for chunk in chunks) // N * p // _KEPT_SUMS + 1
    judged, alarmed, accused = 0, 0, np.zeros(p, bool)
    for chunk in chunks:
        clock, estimator = initial_clock(plant), initial_estimator(bank)
        still_open = np.zeros(p, SUMS), np.zeros(1, TROUBLES)
        for block in in_blocks(mended(chunk, N), _BLOCK_NUMBERS // p):
            observed = observe(bank, clock, estimator, block)
            sums, troubles = sum_windows(tables, *still_open, observed)
            ready, caught = observed.windows.readiness == Status.CLEAR, sums["certified"] > 1
            broken = caught.any(axis=1) | (troubles["split"] > 0)
            judged, alarmed = judged + ready.sum(), alarmed + (ready & broken).sum()
            accused |= caught[ready].any(axis=0)
            yield sums[ready & ~broken & (sums["counted"] == N).all(axis=1)][::stride]
    check_clean(plant, judged, alarmed, accused)
