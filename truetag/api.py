"""The functions of the public API. A table takes the same path as a log file does."""

import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields, replace
from numbers import Integral
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from estimator.bank import Bank
from estimator.design import design_bank
from estimator.detectors.registry import calibrate
from estimator.errors import InputError
from estimator.model.plant import Plant
from pipeline.files import bank_file, plant_file
from pipeline.intake.load import load_logs
from pipeline.logs.options import ReadOptions
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.stages import run_stages
from pipeline.store.connection import reading
from pipeline.times import parse_time
from pipeline.trials.writing import write_simulation

if TYPE_CHECKING:
    import pandas

Table: TypeAlias = "pa.Table | pandas.DataFrame"
Location: TypeAlias = str | os.PathLike[str]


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


def read_bank(path: Location) -> Bank:
    """Read a bank file, and check every certificate in it."""
    return bank_file.read_bank(Path(path))


def write_bank(bank: Bank, path: Location) -> None:
    _require(bank, Bank, "design or read_bank")
    bank_file.write_bank(bank, Path(path))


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
        plant = replace(plant, false_alarm_rate=false_alarm_rate)
    bank = design_bank(plant, note=_warn, grouped=grouped)
    if clean is None:
        return bank
    with _as_log(clean) as path:
        log = load_logs([path], plant.tags, plant.period_us, ReadOptions(timezone=timezone))
    for message in log.warnings:
        _warn(message.replace(str(path), "the table"))
    return calibrate(bank, [log.chunk])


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


def _require(given: object, kind: type, source: str) -> None:
    if not isinstance(given, kind):
        raise InputError(f"a {kind.__name__} is needed, not {type(given).__name__}: use {source}")


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=3)
