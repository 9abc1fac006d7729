"""Plant files: TOML that people write. Banks hold the same document as JSON."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from estimator.arrays import Floats
from estimator.errors import InputError, blaming
from estimator.model.nonlinearities import CATALOGUE, Nonlinearity
from estimator.model.plant import DEFAULT_FALSE_ALARM_RATE, Learning, Plant
from estimator.running.conditions import gate_of
from estimator.witnesses.structure import structure_of
from pipeline.files.atomic import replacing
from pipeline.files.documents import Section, check_format, read_toml, to_toml, validated
from pipeline.times import iso_time, parse_period, parse_stretch, spell_period

# Format 2 adds the method "learned", and 3 `drift_limit`, `only_while` and `skip`.
# A file gets the oldest that fits.
FORMAT = 3
RESERVED_STATES = ("time", "excluded", "disagreement", "plant")  # columns beside the states


Number = Annotated[float, Field(allow_inf_nan=False)]
Matrix = list[list[Number]]
Range = Annotated[list[Number], Field(min_length=2, max_length=2)]


class _Model(Section):
    A: Matrix
    B: Matrix | None = None
    G: Matrix | None = None
    H: Matrix | None = None
    f: list[Any] = Field(default_factory=list)
    offset: list[Number] | None = None
    disturbance: list[Number] | None = None
    scale: list[Number] | None = None


class _Function(Section):
    name: str
    range: Range | None = None
    x: list[Number] | None = None
    y: list[Number] | None = None


class _Sensor(Section):
    C: list[Number]
    D: list[Number] | None = None
    offset: Number = 0.0
    noise: Number
    tolerance: Number = 0.0


class _Isolation(Section):
    window: int = 100
    method: Literal["consistency", "vote", "learned"] = "consistency"
    attacked: int | None = None
    false_alarm_rate: Number = DEFAULT_FALSE_ALARM_RATE


class _Learning(Section):
    sensitivity: Annotated[Number, Field(gt=0)] = 1.0
    shift_after: Annotated[int, Field(ge=0, le=10**9)]
    skip: list[str] = Field(default_factory=list)


class _Tag(Section):
    role: str
    witnesses: list[str] = Field(default_factory=list)
    drift_limit: Annotated[Number, Field(gt=0)] | None = None
    only_while: str | None = None


class _Simulation(Section):
    inputs: list[Range] = Field(default_factory=list)


class _PlantFile(Section):
    format: int = FORMAT
    name: str
    period: str
    states: list[str]
    inputs: list[str] = Field(default_factory=list)
    max_attacked: int
    model: _Model
    sensors: dict[str, _Sensor]
    isolation: _Isolation = _Isolation()
    learning: _Learning | None = None
    tags: dict[str, _Tag] = Field(default_factory=dict)
    simulation: _Simulation = _Simulation()


def read_plant(path: Path) -> Plant:
    with blaming(path):
        return plant_from_document(read_toml(path, quote=True))


def write_plant(plant: Plant, path: Path, comment: str = "") -> None:
    with replacing(path) as draft:
        draft.write_text(to_toml(plant_to_document(plant), comment), encoding="utf-8")


def plant_from_document(document: Any) -> Plant:
    check_format(document, FORMAT, optional=True)
    file = validated(_PlantFile, document)
    model, sensors = file.model, file.sensors
    n, m, r = len(file.states), len(file.inputs), len(model.f)
    for state in file.states:
        if state.casefold() in RESERVED_STATES:
            raise InputError(f"states: {state!r} is the name of a column of results; rename it")
    if r and (model.G is None or model.H is None):
        raise InputError("model.f needs both model.G and model.H: give all three, or none")
    for tag, sensor in sensors.items():
        for key, row, size, per in (("C", sensor.C, n, "state"), ("D", sensor.D, m, "input")):
            if row is not None and len(row) != size:
                raise InputError(
                    f"sensors.{tag}.{key} has {len(row)} entries: give {size}, one for each {per}"
                )
    isolation = file.isolation
    plant = Plant(
        name=file.name,
        period_us=parse_period(file.period),
        states=tuple(file.states),
        inputs=tuple(file.inputs),
        sensors=tuple(sensors),
        max_attacked=file.max_attacked,
        A=_matrix("A", model.A, n, n),
        B=_matrix("B", model.B, n, m),
        G=_matrix("G", model.G, n, r),
        H=_matrix("H", model.H, r, n),
        f=tuple(_nonlinearity(i, entry) for i, entry in enumerate(model.f)),
        state_offset=_vector(model.offset, n, 0),
        disturbance=_vector(model.disturbance, n, 0),
        scale=_vector(model.scale, n, 1),
        C=np.array([s.C for s in sensors.values()], float),
        D=np.array([_vector(s.D, m, 0) for s in sensors.values()], float),
        sensor_offset=np.array([s.offset for s in sensors.values()], float),
        noise=np.array([s.noise for s in sensors.values()], float),
        tolerance=np.array([s.tolerance for s in sensors.values()], float),
        window=isolation.window,
        method=isolation.method,
        learning=_learning(file),
        attacked=file.max_attacked if isolation.attacked is None else isolation.attacked,
        false_alarm_rate=isolation.false_alarm_rate,
        input_ranges=tuple((low, high) for low, high in file.simulation.inputs),
    )
    if plant.learning:
        with blaming("tags"):
            structure_of(plant, plant.learning)
    return plant


def plant_to_document(plant: Plant) -> dict[str, Any]:
    """The plant file's content, without the keys that have their default."""

    def unless_zero(**arrays: Floats) -> dict[str, Any]:
        return {key: values.tolist() for key, values in arrays.items() if values.any()}

    model = {"A": plant.A.tolist(), **unless_zero(B=plant.B)}
    if plant.f:
        entries = [{"name": f.name, **asdict(f)} if fields(f) else f.name for f in plant.f]
        model |= {"G": plant.G.tolist(), "H": plant.H.tolist(), "f": _as_lists(entries)}
    model |= unless_zero(offset=plant.state_offset, disturbance=plant.disturbance)
    if (plant.scale != 1).any():
        model["scale"] = plant.scale.tolist()
    sensors = {
        tag: {
            "C": plant.C[i].tolist(),
            **unless_zero(D=plant.D[i], offset=plant.sensor_offset[i]),
            **unless_zero(noise=plant.noise[i], tolerance=plant.tolerance[i]),
        }
        for i, tag in enumerate(plant.sensors)
    }
    isolation: dict[str, Any] = {"window": plant.window}
    if plant.method != "consistency" or plant.learning:
        isolation["method"] = plant.method
    if plant.attacked != plant.max_attacked:
        isolation["attacked"] = plant.attacked
    if plant.false_alarm_rate != DEFAULT_FALSE_ALARM_RATE:
        isolation["false_alarm_rate"] = plant.false_alarm_rate
    return {
        "format": _oldest_format(plant.learning),
        "name": plant.name,
        "period": spell_period(plant.period_us),
        "states": list(plant.states),
        "inputs": list(plant.inputs),
        "max_attacked": plant.max_attacked,
        **(_learning_tables(plant, plant.learning) if plant.learning else {}),
        "model": model,
        "sensors": sensors,
        "isolation": isolation,
        **({"simulation": {"inputs": _as_lists(plant.input_ranges)}} if plant.input_ranges else {}),
    }


def _oldest_format(learning: Learning | None) -> int:
    if learning is None:
        return 1
    return 3 if learning.drift_limits or learning.only_while or learning.skip else 2


def _learning(file: _PlantFile) -> Learning | None:
    if file.learning is None:
        if file.tags or file.isolation.method == "learned":
            raise InputError("learning is missing: make this plant file with `truetag fit`")
        return None
    if "method" not in file.isolation.model_fields_set:
        raise InputError('isolation.method is missing: add method = "learned"')
    for tag in (*file.inputs, *file.sensors):
        if tag not in file.tags:
            raise InputError(f"tags.{tag} is missing: add it, with its role")
    if strangers := file.tags.keys() - {*file.inputs, *file.sensors}:
        raise InputError(f"tags.{min(strangers)} is neither a sensor nor an input: remove it")
    for tag in file.inputs:
        for key in file.tags[tag].model_fields_set & {"drift_limit", "only_while"}:
            raise InputError(f"tags.{tag} is an input, which is trusted: remove its {key}")
    conditions = tuple(file.tags[tag].only_while or "" for tag in file.sensors)
    for tag, condition in zip(file.sensors, conditions, strict=True):
        with blaming(f"tags.{tag}.only_while"):
            others = [other for other in file.tags if other != tag]
            if condition:
                gate_of(condition, others)
    with blaming("learning.skip"):
        skip = tuple(map(parse_stretch, file.learning.skip))
    limits = tuple(file.tags[tag].drift_limit or 0.0 for tag in file.sensors)
    return Learning(
        drift_limits=limits if any(limits) else (),
        only_while=conditions if any(conditions) else (),
        skip=skip,
        roles=tuple(file.tags[tag].role for tag in (*file.inputs, *file.sensors)),
        witnesses=tuple(tuple(file.tags[tag].witnesses) for tag in file.sensors),
        sensitivity=file.learning.sensitivity,
        shift_after=file.learning.shift_after,
    )


def _learning_tables(plant: Plant, learning: Learning) -> dict[str, Any]:
    tags: dict[str, Any] = {
        tag: {"role": role} for tag, role in zip(plant.tags, learning.roles, strict=True)
    }
    for tag, witnesses in zip(plant.sensors, learning.witnesses, strict=True):
        tags[tag]["witnesses"] = list(witnesses)
    for tag, limit in zip(plant.sensors, learning.drift_limits, strict=False):
        tags[tag] |= {"drift_limit": limit} if limit else {}
    for tag, condition in zip(plant.sensors, learning.only_while, strict=False):
        tags[tag] |= {"only_while": condition} if condition else {}
    settings: dict[str, Any] = {
        "sensitivity": learning.sensitivity,
        "shift_after": learning.shift_after,
    }
    if learning.skip:
        settings["skip"] = [f"{iso_time(start)}/{iso_time(end)}" for start, end in learning.skip]
    return {"learning": settings, "tags": tags}


def _matrix(key: str, rows: list[list[float]] | None, height: int, width: int) -> Floats:
    if rows is None or (not any(rows) and height * width == 0):
        return np.zeros((height, width))
    if len({len(row) for row in rows}) > 1:
        raise InputError(f"model.{key} has rows of different lengths: make it {height} × {width}")
    return np.array(rows, float)


def _vector(values: list[float] | None, size: int, default: float) -> Floats:
    return np.full(size, float(default)) if values is None else np.array(values, float)


def _nonlinearity(position: int, entry: Any) -> Nonlinearity:
    with blaming(f"model.f, entry {position + 1}"):
        given = validated(_Function, {"name": entry} if isinstance(entry, str) else entry)
        if given.name not in CATALOGUE:
            raise InputError(f"{given.name!r} is unknown: choose from {', '.join(CATALOGUE)}")
        kind = CATALOGUE[given.name]
        needed = [field.name for field in fields(kind)]
        if given.model_fields_set - {"name"} != set(needed):
            keys = "".join(f", {key} = [...]" for key in needed)
            raise InputError(f'write it as {{ name = "{given.name}"{keys} }}')
        return kind(*(tuple(getattr(given, key)) for key in needed))


def _as_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _as_lists(item) for key, item in value.items()}
    return [_as_lists(item) for item in value] if isinstance(value, list | tuple) else value
