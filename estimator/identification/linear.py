"""The linear model of a fitted plant, in the units of its log."""

from dataclasses import replace

import numpy as np

from estimator.arrays import Flags, Floats
from estimator.identification.bounds import estimate_bounds, with_independent_disturbances
from estimator.identification.kalman import StateSpace
from estimator.identification.learning import refine
from estimator.identification.order import choose_order
from estimator.identification.training_log import make_training_log
from estimator.model.plant import Plant
from estimator.samples import Chunk

_MOST_ROWS, _MOST_VALUES = 10_000, 500_000  # more add time but no accuracy
_LEAST_SAMPLE = 2000  # rows, however many tags there are
_UNBOUNDED = 1e15
_DEVIATIONS_PER_TOLERANCE = 10  # a tolerance is an error worth naming, so far above the noise


def with_linear_model(blank: Plant, chunk: Chunk, linear: Flags) -> Plant:
    """`blank` has the tolerances, and `chunk` no wild readings. The bounds cover every row.

    A tag that is not `linear`, such as an angle or a counter, moves no state and has no bound.
    """
    m = len(blank.inputs)
    chunk = Chunk(chunk.index, np.where(linear[:, None], chunk.values, 0.0))
    first = np.array([readings[~np.isnan(readings)][0] for readings in chunk.values])
    offsets = chunk.values - first[:, None]  # so that a constant's mean and deviation are exact
    centre, deviation = first + np.nanmean(offsets, axis=1), np.nanstd(offsets, axis=1)
    spread = np.where(deviation > 0, deviation, np.append(np.ones(m), blank.tolerance))
    whole = make_training_log(chunk, m, centre, spread)

    log = whole.sample(min(_MOST_ROWS, max(_MOST_VALUES // len(spread), _LEAST_SAMPLE)))
    # A floor under the noise keeps the model off coincidences in the last digits.
    least_noise = np.clip(blank.tolerance / spread[m:] / _DEVIATIONS_PER_TOLERANCE, 1e-4, 1e4) ** 2
    model = refine(choose_order(log, least_noise), log, least_noise)
    model = with_independent_disturbances(model, log)
    plant = _in_log_units(blank, model, estimate_bounds(model, whole), centre, spread)
    return replace(plant, noise=np.where(linear[m:], plant.noise, _UNBOUNDED))


def _in_log_units(
    blank: Plant, model: StateSpace, bounds: tuple[Floats, Floats], centre: Floats, spread: Floats
) -> Plant:
    """Undo the standardisation. Offsets come last, so that they absorb the rounding."""
    n, m = len(model.A), len(blank.inputs)
    disturbance, noise = bounds
    B = _rounded(model.B[:, :m] / spread[:m])
    D = _rounded(spread[m:, None] * model.D[:, :m] / spread[:m])
    return replace(
        blank,
        states=tuple(f"x{i + 1}" for i in range(n)),
        A=_rounded(model.A),
        B=B,
        G=np.zeros((n, 0)),
        H=np.zeros((0, n)),
        state_offset=_rounded(model.B[:, m] - B @ centre[:m], digits=12),
        disturbance=_rounded(disturbance, digits=3),
        # Were the fast states to dominate the norm, the design would buy speed with noisy gains.
        scale=_rounded(disturbance, digits=2),
        C=_rounded(spread[m:, None] * model.C),
        D=D,
        sensor_offset=_rounded(centre[m:] + spread[m:] * model.D[:, m] - D @ centre[:m], digits=12),
        noise=_rounded(spread[m:] * noise, digits=3),
    )


def _rounded(values: Floats, digits: int = 6) -> Floats:
    """Few enough significant digits for a person to read the plant file."""
    return np.reshape([float(f"{value:.{digits}g}") + 0 for value in values.flat], values.shape)
