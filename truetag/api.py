"""The functions of the public API. A table takes the same path as a log file does."""

import os
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TypeAlias
from weakref import WeakKeyDictionary

import pyarrow as pa
import pyarrow.parquet as pq

from estimator.bank import Bank
from estimator.commissioning.lessons import Lessons
from estimator.detectors.registry import calibrate
from estimator.errors import InputError
from estimator.identification.fit import FitSettings, fit_plant
from estimator.model.plant import Plant
from pipeline.commissioning.designing import design_observers_of, with_false_alarm_rate
from pipeline.commissioning.fitting import choose_tags, parse_conditions, parse_sizes, with_gates
from pipeline.commissioning.protection import cautions, left_out
from pipeline.files import bank_file, plant_file
from pipeline.intake.load import load_logs, tags_in_logs
from pipeline.logs.find import find_logs
from pipeline.logs.import_summary import losses
from pipeline.logs.importing import import_logs
from pipeline.logs.options import ReadOptions
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.stages import run_stages
from pipeline.store.connection import reading
from pipeline.times import parse_stretch, parse_time
from pipeline.trials.writing import write_simulation

if TYPE_CHECKING:
    import pandas

Table: TypeAlias = "pa.Table | pandas.DataFrame"
Location: TypeAlias = str | os.PathLike[str]

# What `fit` has learnt, so that `design` need not learn it again.
_LESSONS: WeakKeyDictionary[Plant, Lessons] = WeakKeyDictionary()


@dataclass(frozen=True)
class Results:
    """The tables that `truetag run` stores, as Arrow tables in time order."""

    estimates: pa.Table
    windows: pa.Table
    evidence: pa.Table
    alerts: pa.Table
    incidents: pa.Table
    findings: pa.Table = field(default_factory=lambda: pa.table({}))
    sensors: pa.Table = field(default_factory=lambda: pa.table({}))


def read_plant(path: Location) -> Plant:
    return plant_file.read_plant(Path(path))


def write_plant(plant: Plant, path: Location) -> None:
    _require(plant, Plant, "fit or read_plant")
    plant_file.write_plant(plant, Path(path))


def read_bank(path: Location) -> Bank:
    """Read a bank file, and check every certificate in it."""
    return bank_file.read_bank(Path(path))


def write_bank(bank: Bank, path: Location) -> None:
    _require(bank, Bank, "design or read_bank")
    bank_file.write_bank(bank, Path(path))


def read_log(
    paths: Location | Sequence[Location],
    *,
    timezone: str | None = None,
    day_first: bool | None = None,
    decimal_comma: bool | None = None,
    encoding: str | None = None,
    time_column: str | None = None,
    time_format: str | None = None,
    sheet: str | None = None,
    good_quality: Sequence[str] = (),
    missing_values: Sequence[float] = (),
    device_columns: Sequence[str] = (),
    quality_columns: Sequence[str] = (),
    keep_first: bool = False,
) -> pa.Table:
    """Historians' exports as one table, with a `time` column in UTC and a column for each tag."""
    named = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    found = find_logs([os.fspath(path) for path in named])
    if not found:
        raise InputError(f"{', '.join(map(str, named))}: no log files there. Check the path.")
    options = ReadOptions(
        timezone=timezone,
        day_first=day_first,
        decimal_comma=decimal_comma,
        encoding=encoding,
        time_column=time_column,
        time_format=time_format,
        sheet=sheet,
        good_quality=_several(good_quality),
        missing_values=tuple(missing_values),
        device_columns=_several(device_columns),
        quality_columns=_several(quality_columns),
        keep_first=keep_first or None,
    )
    with TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        for message in losses(import_logs(found, path, options)):
            _warn(message)
        return pq.read_table(path)


def fit(
    clean: Table,
    *,
    sensors: str | Sequence[str] = "*",
    inputs: str | Sequence[str] = (),
    exclude: str | Sequence[str] = (),
    tolerance: float | Mapping[str, float] | None = None,
    drift_limit: float | Mapping[str, float] | None = None,
    only_while: str | Sequence[str] = (),
    skip: str | Sequence[str] = (),
    window: int | None = None,
    sensitivity: float = 1.0,
    shifting: bool = True,
    name: str = "plant",
    timezone: str | None = None,
) -> Plant:
    """Learn a plant from a table without attacks. Give `design` the same table as `clean`."""
    options = ReadOptions(timezone=timezone)
    with _as_log(clean) as path:
        patterns = map(_several, (sensors, inputs, exclude))
        offered = tags_in_logs([str(path)], options)
        watched, trusted = choose_tags(offered, *patterns)
        conditions = parse_conditions(offered, watched, _several(only_while), "only_while")
        trusted = with_gates(watched, trusted, conditions)
        log = load_logs([path], trusted + watched, None, options)
    settings = FitSettings(
        name=name,
        sensors=watched,
        inputs=trusted,
        tolerance=parse_sizes(watched, _by_tag(tolerance), "tolerance"),
        drift_limit=parse_sizes(watched, _by_tag(drift_limit), "drift_limit"),
        only_while=conditions,
        skip=tuple(map(parse_stretch, _several(skip))),
        window=window,
        sensitivity=sensitivity,
        shifting=shifting,
    )
    fitted = fit_plant(log.chunk, log.period_us, settings)
    for message in (*log.warnings, *left_out(fitted), *cautions(fitted)):
        _warn(message.replace(str(path), "the table"))
    _LESSONS[fitted.plant] = fitted.lessons
    return fitted.plant


def design(
    plant: Plant,
    *,
    clean: "Table | None" = None,
    false_alarm_rate: float | None = None,
    timezone: str | None = None,
    grouped: bool = False,
) -> Bank:
    """Design the plant's observers, and calibrate them if a table without attacks is given.

    `grouped` asks for groups of sensors even if the paper's exact bank is within the limits.
    """
    _require(plant, Plant, "read_plant")
    if false_alarm_rate is not None:
        plant = with_false_alarm_rate(plant, false_alarm_rate)
    bank = design_observers_of(plant, None, _warn, grouped=grouped, has_clean_log=clean is not None)
    if clean is None:
        return bank
    with _as_log(clean) as path:
        log = load_logs([path], plant.tags, plant.period_us, ReadOptions(timezone=timezone))
    for message in log.warnings:
        _warn(message.replace(str(path), "the table"))
    return calibrate(bank, [log.chunk], _LESSONS.get(plant))


def analyse(bank: Bank, table: Table, *, timezone: str | None = None) -> Results:
    """Run one whole log through the bank. Times that name no zone are in `timezone`, or UTC."""
    with _as_log(table) as path:
        bank_path, database = path.with_name("bank.json"), path.with_name("results.duckdb")
        write_bank(bank, bank_path)
        options = ReadOptions(timezone=timezone)
        request = RunRequest(bank_path, (str(path),), database, options, wait_us=0)
        messages: list[str] = []
        summary = run_stages(request, Watcher(warning=messages.append))
        for message in (*messages, *summary.remarks()):
            _warn(message.replace(str(path), "the table"))
        with reading(database) as db:
            db.execute("SET TimeZone = 'UTC'")
            queries = (f"FROM {view.name} ORDER BY ALL" for view in fields(Results))
            return Results(*(db.sql(query).to_arrow_table() for query in queries))


def simulate(plant: Plant, rows: int, *, seed: int = 0) -> pa.Table:
    """An honest log from the plant's model, starting on 2026-01-01."""
    _require(plant, Plant, "read_plant")
    if not isinstance(rows, Integral) or rows < 1:
        raise InputError(f"rows is {rows!r}: give an integer, 1 or more")
    with TemporaryDirectory() as folder:
        path = Path(folder, "log.parquet")
        write_simulation(path, plant, rows, seed, parse_time("2026-01-01"))
        return pq.read_table(path)


@contextmanager
def _as_log(table: Table) -> Iterator[Path]:
    with TemporaryDirectory() as folder:
        path = Path(folder, "table.parquet").resolve()
        try:
            arrow = pa.table(table)
        except (pa.ArrowException, TypeError, ValueError) as error:
            raise InputError(
                f"the table cannot be converted ({error}): give a pandas DataFrame or an Arrow "
                "table, with a time column or index and one numeric column for each tag"
            ) from None
        pq.write_table(arrow, path, compression="none", use_dictionary=False)
        try:
            yield path
        except InputError as error:
            raise InputError(str(error).replace(str(path), "the table")) from None


def _by_tag(sizes: float | Mapping[str, float] | None) -> list[str]:
    given = sizes.items() if isinstance(sizes, Mapping) else [("*", sizes)]
    return [f"{tags}={size}" for tags, size in given if size is not None]


def _several(names: str | Sequence[str]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else tuple(names)


def _require(given: object, kind: type, source: str) -> None:
    if not isinstance(given, kind):
        raise InputError(f"a {kind.__name__} is needed, not {type(given).__name__}: use {source}")


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)
