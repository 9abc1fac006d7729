"""From a clean log to a plant, and an account of what that plant can protect."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.arrays import Floats
from estimator.errors import InputError
from estimator.identification.bounds import estimate_bounds, with_independent_disturbances
from estimator.identification.coverage import Coverage, find_copies, reconstruction_error
from estimator.identification.kalman import StateSpace
from estimator.identification.learning import refine
from estimator.identification.order import Choice, choose_order
from estimator.identification.tolerance import default_tolerance
from estimator.identification.training_log import TrainingLog, find_wild, make_training_log
from estimator.model.plant import Plant
from estimator.observers.groups import needs_groups
from estimator.samples import Chunk

_LEAST_ROWS = 100
_LEAST_ROWS_PER_TAG = 10
_MOST_ROWS = 40_000  # more add time but no accuracy; the bounds still cover every row
_DEVIATIONS_PER_TOLERANCE = 3**0.5  # for an error that is uniform within the tolerance
_YEAR_US = 365 * 86_400_000_000
_WINDOW_US = 600_000_000
_LONGEST_DEFAULT_WINDOW = 100


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """What the user decides. None, or a sensor without a tolerance, takes the default."""

    name: str
    sensors: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    tolerance: Mapping[str, float] = field(default_factory=dict)  # by sensor, in its units
    window: int | None = None  # ten minutes, but 1 to 100 samples
    max_attacked: int | None = None  # 1, or 0 with fewer than three sensors


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    plant: Plant
    coverage: tuple[Coverage, ...]  # for each sensor, on held-out rows
    rows_used: int
    largest_order_tried: int
    wild: Mapping[str, int]  # readings left out as implausible, by tag
    constant_inputs: tuple[str, ...]  # their effect could not be learnt


def fit_plant(
    chunk: Chunk,
    period_us: int,
    settings: FitSettings,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Fit:
    """Identify a linear plant. The chunk holds the inputs, then the sensors, and no attack."""
    blank = blank_plant(settings, period_us)
    m = len(blank.inputs)
    wild = find_wild(chunk.values)
    chunk = Chunk(chunk.index, np.where(wild, np.nan, chunk.values))
    centre, deviation, tolerance = _describe_tags(chunk, blank.tags, settings.tolerance)
    if not deviation[m:].any():
        raise InputError("every sensor is constant: give a log in which the plant is running")
    spread = np.where(deviation > 0, deviation, tolerance)
    whole = make_training_log(chunk, m, centre, spread)
    _check_length(whole, chunk, blank.tags)

    log = whole.sample(_MOST_ROWS)
    # Trusting no sensor beyond its tolerance keeps the model off coincidences in the last digits.
    least_noise = np.clip(tolerance / spread / _DEVIATIONS_PER_TOLERANCE, 1e-4, 1e4)[m:] ** 2
    choice = choose_order(log, least_noise, progress)
    model = with_independent_disturbances(refine(choice.model, log, least_noise), log)
    plant = _in_log_units(blank, model, estimate_bounds(model, whole), centre, spread)
    needs_groups(plant)
    return Fit(
        plant=replace(plant, tolerance=tolerance[m:]),
        coverage=_coverage(choice, find_copies(log), blank.sensors, deviation[m:]),
        rows_used=int(whole.usable.sum()),
        largest_order_tried=choice.largest_tried,
        wild={tag: int(n) for tag, n in zip(blank.tags, wild.sum(axis=1), strict=True) if n},
        constant_inputs=tuple(tag for i, tag in enumerate(blank.inputs) if deviation[i] == 0),
    )


def blank_plant(settings: FitSettings, period_us: int) -> Plant:
    """The plant without its model. Making it refuses bad settings before any work is done."""
    m, p = len(settings.inputs), len(settings.sensors)
    q, window = settings.max_attacked, settings.window
    if q is None:
        q = 1 if p >= 3 else 0
    if window is None:
        window = min(max(_WINDOW_US // period_us, 1), _LONGEST_DEFAULT_WINDOW)
    once_a_year = float(f"{min(max(window * period_us / _YEAR_US, 1e-12), 1e-3):.0e}")
    plant = Plant(
        name=settings.name,
        period_us=period_us,
        states=("x1",),
        inputs=settings.inputs,
        sensors=settings.sensors,
        max_attacked=q,
        A=np.zeros((1, 1)),
        B=np.zeros((1, m)),
        G=np.zeros((1, 0)),
        H=np.zeros((0, 1)),
        f=(),
        state_offset=np.zeros(1),
        disturbance=np.zeros(1),
        scale=np.ones(1),
        C=np.zeros((p, 1)),
        D=np.zeros((p, m)),
        sensor_offset=np.zeros(p),
        noise=np.ones(p),
        tolerance=np.zeros(p),
        window=window,
        attacked=q,
        false_alarm_rate=once_a_year,
    )
    needs_groups(plant)
    return plant


def _describe_tags(chunk: Chunk, tags: tuple[str, ...], given: Mapping[str, float]) -> Floats:
    """Rows of means, standard deviations and tolerances. A constant's are exact."""
    described = []
    for tag, values in zip(tags, chunk.values, strict=True):
        readings = values[~np.isnan(values)]
        if len(readings) == 0:
            raise InputError(f"{tag!r} has no numeric reading: leave it out")
        tolerance = given[tag] if tag in given else default_tolerance(readings)
        if not 0 < tolerance < np.inf:
            raise InputError(f"the tolerance of {tag!r} is {tolerance}: give a number above 0")
        offsets = readings - readings[0]
        described.append((readings[0] + offsets.mean(), offsets.std(), tolerance))
    return np.transpose(described)


def _check_length(log: TrainingLog, chunk: Chunk, tags: tuple[str, ...]) -> None:
    needed = max(_LEAST_ROWS, _LEAST_ROWS_PER_TAG * len(tags))
    if log.usable.sum() >= needed:
        return
    holes = np.isnan(chunk.values).mean(axis=1)
    remedy = "give a longer log"
    if holes.max() > 0.1:
        remedy += f", or leave out {tags[holes.argmax()]!r}, which {holes.max():.0%} of rows lack"
    raise InputError(
        f"{len(tags)} tags need {needed:,} rows to fit, and only {log.usable.sum():,} of "
        f"{len(chunk.index):,} lie in unbroken stretches with every tag present: {remedy}"
    )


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


def _coverage(
    choice: Choice, copies: list[list[int]], sensors: tuple[str, ...], deviation: Floats
) -> tuple[Coverage, ...]:
    coverage = []
    for i, tag in enumerate(sensors):
        error = reconstruction_error(choice.model, choice.held_out, i, copies[i])
        coverage.append(
            Coverage(
                tag=tag,
                error=error * deviation[i],
                explained=max(0.0, 1 - error**2) if deviation[i] else np.nan,
                copies=tuple(sensors[j] for j in copies[i]),
            )
        )
    return tuple(coverage)
