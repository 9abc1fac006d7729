"""The bank and its constants, laid out for the loops."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats
from estimator.bank import Bank
from estimator.detectors.crosscheck.thresholds import SensorThresholds
from estimator.incidents.hysteresis import HysteresisRule
from estimator.kernel.layout import aligned, in_lanes


class CrosscheckRule(NamedTuple):
    # Of the noise bound: what may be left of a start in a sample that the calibrated test counts.
    steady_share: float = 0.25
    # Standard deviations in a width. The default false-alarm rate, shared by 100 sensors, gives 6.
    sigmas: float = 6.0
    # Two explanations are rivals unless their squared evidence differs by this: three sigma.
    clearly_better: float = 0.25


class RowTables(NamedTuple):
    outputs: Floats  # (n + m + 1, p in lanes) Cᵀ above Dᵀ above the offsets
    residual: Floats  # (p,) see `GroupBounds`
    reach: Floats
    proved_margin: float  # with a larger margin the certified test is too blunt to count
    steady_transient: float  # with a larger transient the calibrated test waits
    q: int


class Levels(NamedTuple):
    """The calibrated test: see `thresholds` and `regression`. Without one, no array has rows."""

    mean_centre: Floats  # (p,)
    mean_width: Floats
    scatter_centre: Floats
    scatter_width: Floats
    U: Floats  # (p, n)
    V: Floats  # (p, n) with every sensor kept


class WindowTables(NamedTuple):
    levels: Levels
    rule: CrosscheckRule
    hysteresis: HysteresisRule
    window: int
    q: int


def row_tables(bank: Bank) -> RowTables:
    plant, bounds = bank.plant, bank.group_bounds
    steepest = max((bounds.reach / plant.noise).max(), np.finfo(float).tiny)
    return RowTables(
        outputs=in_lanes(np.vstack([plant.C.T, plant.D.T, plant.sensor_offset])),
        residual=bounds.residual,
        reach=bounds.reach,
        proved_margin=bank.bounds.disagreement,
        steady_transient=float(bank.detectors[0].constants.steady_share / steepest),
        q=plant.max_attacked,
    )


def window_tables(bank: Bank) -> WindowTables:
    levels = Levels(*(np.zeros((0,) * axes) for axes in (1, 1, 1, 1, 2, 2)))
    if isinstance(known := bank.calibration, SensorThresholds):
        stored = (aligned(getattr(known, name)) for name in Levels._fields[:4])
        levels = Levels._make((*stored, *regression_tables(bank, known.mean_width)))
    rules = bank.detectors[0].constants, bank.rule.of(HysteresisRule)
    return WindowTables(levels, *rules, bank.plant.window, bank.plant.max_attacked)


def regression_tables(bank: Bank, width: Floats) -> tuple[Floats, Floats]:
    """U = C / width and V = U (sway⁻¹ + Uᵀ U)⁻¹"""
    U, sway = bank.plant.C / width[:, None], sway_of(bank)
    posterior = np.linalg.solve(np.eye(len(sway)) + sway @ U.T @ U, sway)
    return aligned(U), aligned(U @ posterior.T)


def sway_of(bank: Bank) -> Floats:
    """How far liars can hold the estimate off for a window, as a covariance at the alarm level:

        sway = sigmas² · Σ / 3 + q · Σᵢ varianceᵢ Tᵢ Tᵢᵀ,        T = (I − F)⁻¹ M of observer 0.

    A distrusted liar lets in the error of a group, whose covariance is Σ / 3 for uniform noise.
    One that is still trusted lies by less than √varianceᵢ, which settles at Tᵢ times that.
    """
    F, M, bounds = bank.dynamics.F[0], bank.dynamics.M[0], bank.group_bounds
    T = np.linalg.solve(np.eye(len(F)) - F, M)
    let_in = bank.detectors[0].constants.sigmas ** 2 * bounds.covariance[1:].mean(axis=0) / 3
    return let_in + bank.plant.max_attacked * (T * bounds.variance[1:].mean(axis=0)) @ T.T
