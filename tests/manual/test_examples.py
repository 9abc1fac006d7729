"""Do what the README, the tutorial and the API's page tell a reader to do."""

import gzip
import os
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.manual.pages import ROOT, blocks, shell_commands

FITTED = ROOT / "tests/flows/fitted"

# They install, download or run these tests.
NOT_RUN = {"make", "pip", "pipx", "uv", "git", "cd", ".", "python", "python3", "unzip", "pytest"}

MAST_FAILURES = {
    "Dir58mS": "2016-12-26 07:00",
    "Dir78mS": "2017-08-11 02:10",
    "Spd80mS": "2017-09-04 00:30",
}


@pytest.fixture
def follow(truetag, tmp_path, monkeypatch):
    """Run a page's commands in an empty folder."""

    def follow_page(name):
        for program, *arguments in shell_commands(ROOT / name):
            if program in NOT_RUN:
                continue
            assert program == "truetag"
            if arguments[0] == "run":  # tests/flows pays for starting Prefect
                arguments.append("--no-prefect")
            done = truetag(*arguments)
            incident_is_open = arguments[0] == "status" and done.code == 3
            assert done.code == 0 or incident_is_open, f"{arguments}: {done.err}"

    monkeypatch.chdir(tmp_path)
    return follow_page


@pytest.fixture
def export(tmp_path):
    """clean.csv, and logs/ with a lie in FT_1."""
    (tmp_path / "logs").mkdir()
    for log, name in (("clean", "clean.csv"), ("lie", "logs/later.csv")):
        packed = (FITTED / f"plant-{log}.csv.gz").read_bytes()
        (tmp_path / name).write_bytes(gzip.decompress(packed))


def rows(database, query):
    with duckdb.connect(database, read_only=True) as db:
        return db.execute(query).fetchall()


def made_up_mast():
    """The real log's tags and failures, in a few days around each date that the tutorial uses."""
    stretches = {"2016-04-01": 14, "2016-12-25": 3, "2017-08-10": 3, "2017-09-01": 7}
    times = np.concatenate(
        [pd.date_range(day, periods=144 * days, freq="10min") for day, days in stretches.items()]
    )
    random = np.random.default_rng(0)
    gusts, veering = lfilter([0.2], [1, -0.98], random.normal(size=(2, len(times))))
    log = pd.DataFrame(index=pd.DatetimeIndex(times, name="time"))
    for tag in ("Spd80mN", "Spd80mS", "Spd60mN", "Spd60mS", "Spd40mN", "Spd40mS"):
        speed = (9 + 2 * gusts) * (int(tag[3:5]) / 80) ** 0.15
        log[tag] = speed + random.normal(0, 0.1, len(log))
    for tag in ("Dir78mS", "Dir58mS", "Dir38mS"):
        log[tag] = (200 + 120 * veering + random.normal(0, 2, len(log))) % 360
    for tag, time in MAST_FAILURES.items():
        log.loc[time:, tag] = 0 if tag.startswith("Spd") else log.loc[time, tag]
    return log.round(3).reset_index()


def mast_log():
    if folder := os.environ.get("TRUETAG_DATA"):
        log = pd.read_parquet(Path(folder, "met-mast/log.parquet"))
        return log.assign(time=log.time.dt.tz_localize(None))
    return made_up_mast()


def test_the_readme_leads_from_an_export_to_a_finding(follow, export, tmp_path):
    follow("README.md")
    [database] = tmp_path.glob("*.duckdb")
    assert rows(database, "SELECT tag, kind FROM findings") == [("FT_1", "bias")]


def test_the_tutorial_finds_the_three_failed_instruments(follow, tmp_path):
    log = mast_log().rename(columns={"time": "Timestamp"})
    duckdb.from_df(log).write_csv(str(tmp_path / "demo_data.csv"))
    follow("docs/tutorial.md")
    found = rows("mast.duckdb", "SELECT tag, kind FROM findings WHERE ended IS NULL ORDER BY 1")
    assert found == [(tag, "stuck") for tag in MAST_FAILURES]


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_examples_of_the_api_run_in_order(export, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "data", "data")
    names = {}
    for example in blocks(ROOT / "docs/api.md", "python"):
        exec(example, names)
    assert names["findings"].tag.tolist() == ["FT_1"]
