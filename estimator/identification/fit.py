"""From a clean log to a plant, and an account of what that plant can protect."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.commissioning.learning import default_shift_after, learn
from estimator.commissioning.lessons import Lessons, fingerprint
from estimator.commissioning.report import Report
from estimator.errors import InputError
from estimator.identification.linear import with_linear_model
from estimator.model.plant import Learning, Plant
from estimator.samples import Chunk

_YEAR_US = 365 * 86_400_000_000
_WINDOW_US = 600_000_000
_LONGEST_DEFAULT_WINDOW = 10  # a verdict waits for its window, and many lies are over in a hundred
_NOT_LINEAR = ("angle", "counter")


@dataclass(frozen=True, kw_only=True)
class FitSettings:
    """What the user decides. None, or a sensor without a tolerance, takes the default."""

    name: str
    sensors: tuple[str, ...]
    inputs: tuple[str, ...] = ()
    tolerance: Mapping[str, float] = field(default_factory=dict)  # by sensor, in its units
    drift_limit: Mapping[str, float] = field(default_factory=dict)  # likewise
    only_while: Mapping[str, str] = field(default_factory=dict)  # by sensor, such as "pump > 5"
    skip: tuple[tuple[int, int], ...] = ()  # see `Learning`
    window: int | None = None  # ten minutes, but 1 to 10 samples
    max_attacked: int | None = None  # 1, or 0 with fewer than three sensors
    sensitivity: float = 1.0
    shifting: bool = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Fit:
    plant: Plant
    report: Report
    lessons: Lessons
    empty: tuple[str, ...]  # tags that were left out for having no reading


def fit_plant(
    chunk: Chunk,
    period_us: int,
    settings: FitSettings,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Fit:
    """The chunk holds the inputs, then the sensors. It may have gaps and a few faults."""
    tags = np.array(settings.inputs + settings.sensors, object)
    is_empty = np.count_nonzero(np.isfinite(chunk.values), axis=1) == 0
    empty, m = tuple(tags[is_empty]), len(settings.inputs)
    if is_empty[m:].all():
        raise InputError(f"{empty[-1]!r} has no numeric reading, nor has any other sensor")
    if empty:
        chunk = Chunk(chunk.index, chunk.values[~is_empty])
        inputs, sensors = tuple(tags[:m][~is_empty[:m]]), tuple(tags[m:][~is_empty[m:]])
        settings = replace(settings, inputs=inputs, sensors=sensors)
    readings = chunk.values[len(settings.inputs) :]
    if (np.nanmin(readings, axis=1) == np.nanmax(readings, axis=1)).all():
        raise InputError("every sensor is constant: give a log in which the plant is running")

    progress(0, 2)
    plant = blank_plant(settings, period_us)
    limits = tuple(settings.drift_limit.get(tag, 0.0) for tag in plant.sensors)
    conditions = tuple(settings.only_while.get(tag, "") for tag in plant.sensors)
    told = Learning(
        roles=(),
        witnesses=(),
        sensitivity=settings.sensitivity,
        shift_after=default_shift_after(period_us) if settings.shifting else 0,
        drift_limits=limits if any(limits) else (),
        only_while=conditions if any(conditions) else (),
        skip=settings.skip,
    )
    learnt = learn(plant, told, [chunk])
    progress(1, 2)
    roles = learnt.plant.learning.roles if learnt.plant.learning else ()
    linear = ~np.isin(roles, _NOT_LINEAR) & np.isfinite(learnt.cleaned.values).any(axis=1)
    plant = with_linear_model(learnt.plant, learnt.cleaned, linear)
    progress(2, 2)
    lessons = Lessons(fingerprint(plant, chunk), learnt.entries)
    return Fit(plant=plant, report=learnt.report, lessons=lessons, empty=empty)


def blank_plant(settings: FitSettings, period_us: int) -> Plant:
    """The plant before anything is learnt. Making it refuses bad settings before any work."""
    m, p = len(settings.inputs), len(settings.sensors)
    q, window = settings.max_attacked, settings.window
    if q is None:
        q = 1 if p >= 3 else 0
    if window is None:
        window = min(max(_WINDOW_US // period_us, 1), _LONGEST_DEFAULT_WINDOW)
    for name, sizes in (("tolerance", settings.tolerance), ("drift limit", settings.drift_limit)):
        for tag, size in sizes.items():
            if not 0 < size < np.inf:
                raise InputError(f"the {name} of {tag!r} is {size}: give a number above 0")
    if not 0 < settings.sensitivity < np.inf:
        raise InputError(f"the sensitivity is {settings.sensitivity}: give a number above 0")
    once_a_year = float(f"{min(max(window * period_us / _YEAR_US, 1e-12), 1e-3):.0e}")
    return Plant(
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
        tolerance=np.array([settings.tolerance.get(tag, 0.0) for tag in settings.sensors]),
        window=window,
        attacked=q,
        false_alarm_rate=once_a_year,
    )
