"""The command line, for the benchmarks: in this process, and without its messages."""

import os
import sys
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import duckdb
import pandas as pd

from flows.cli import app


def data_folder() -> Path:
    if "TRUETAG_DATA" not in os.environ:
        sys.exit(
            "Set TRUETAG_DATA to the folder of public logs that docs/field-trial.md describes."
        )
    return Path(os.environ["TRUETAG_DATA"])


def truetag(*arguments: object) -> None:
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
        app([str(argument) for argument in arguments], standalone_mode=False)


def fit_and_design(folder: Path, clean: Path, *flags: str) -> Path:
    plant, bank = folder / "plant.toml", folder / "bank.json"
    truetag("fit", clean, *flags, "-o", plant)
    truetag("design", plant, "-o", bank, "--clean", clean)
    return bank


def run(bank: Path, log: Path, *, afresh: bool = True) -> Path:
    database = bank.with_name("results.duckdb")
    if afresh:
        database.unlink(missing_ok=True)
    truetag("run", bank, log, "--db", database, "--no-prefect", "--wait", 0)
    return database


def query(database: Path, sql: str) -> list[tuple]:
    with duckdb.connect(database, read_only=True) as db:
        return db.execute(sql).fetchall()


def save(table: pd.DataFrame, path: Path) -> Path:
    table.to_parquet(path)
    return path
