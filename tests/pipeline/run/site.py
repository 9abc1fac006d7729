"""A folder of logs and a database, for tests of runs."""

import os
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path

import duckdb
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from estimator.trials.simulation import simulate
from pipeline.files.bank_file import read_bank
from pipeline.files.examples import example_path
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.stages import run_stages

BANK = example_path("example.bank.json")
TAGS = ("u", "y1", "y2", "y3", "y4")
START, PERIOD, ROWS = 1_700_000_000_000_000, 100_000, 1500
TIME = START + np.arange(ROWS) * PERIOD
RESULTS = ("estimates", "windows", "alerts", "incidents", "evidence")


@cache
def readings(rows=ROWS):
    """The example plant, with y3 attacked from row 400 to 700 and y1 from 1000 to 1200."""
    values = simulate(read_bank(BANK).plant, rows, seed=7).values
    values[3, 400:700] += np.random.default_rng(0).uniform(-20, 20, 300)
    values[1, 1000:1200] += np.random.default_rng(1).uniform(-20, 20, 200)
    values.flags.writeable = False
    return values


def csv_text(rows):
    times = TIME[rows].astype("datetime64[us]")
    lines = (
        f"{time}Z,{','.join(map(repr, row))}\n"
        for time, row in zip(times, readings()[:, rows].T.tolist(), strict=True)
    )
    return f"time,{','.join(TAGS)}\n{''.join(lines)}"


@dataclass
class Site:
    folder: Path
    warnings: list[str] = field(default_factory=list)

    def __post_init__(self):
        self.logs, self.db = self.folder / "logs", self.folder / "plant.duckdb"
        self.logs.mkdir(parents=True)

    def write(self, name, rows=slice(None), *, time=TIME, values=None, tags=TAGS, age=0):
        """NaN is written as null. `age` is in seconds."""
        values = readings() if values is None else values
        columns = {tag: pa.array(values[TAGS.index(tag), rows], from_pandas=True) for tag in tags}
        stamps = pa.array(time[rows], pa.timestamp("us", "UTC"))
        path = self.logs / f"{name}.parquet"
        pq.write_table(pa.table({"time": stamps, **columns}), path)
        os.utime(path, ns=(0, path.stat().st_mtime_ns - age * 10**9))
        return path

    def run(self, bank=BANK, **flags):
        self.warnings.clear()
        request = RunRequest(bank, (str(self.logs),), self.db, **flags)
        return run_stages(request, Watcher(warning=self.warnings.append))

    def rows(self, query):
        with duckdb.connect(self.db, read_only=True) as db:
            return db.execute(query).fetchall()

    def results(self):
        """Every row of every result, as text, which spells each number to its last bit."""
        with duckdb.connect(self.db, read_only=True) as db:
            return {t: db.execute(f"SELECT r::VARCHAR FROM {t} r").fetchall() for t in RESULTS}
