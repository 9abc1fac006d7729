"""import → fit → design --clean → run, through the command line."""

import json
import shlex

import duckdb
import numpy as np
import pandas as pd
import pytest

from pipeline.files.plant_file import read_plant


@pytest.fixture
def export(tmp_path):
    rng = np.random.default_rng(0)
    level = np.convolve(rng.normal(size=1549), np.ones(50) / 7, "valid")
    table = pd.DataFrame({f"T{i}": 20 + i * level + rng.normal(0, 0.05, 1500) for i in (1, 2, 3)})
    table["Door"], table["Wind"] = 0, rng.normal(size=1500)
    table.index = pd.date_range("2026-03-01", periods=1500, freq="min", name="time")
    table.to_csv(tmp_path / "export.csv")
    return tmp_path / "export.csv"


def succeed(truetag, *arguments):
    result = truetag(*arguments)
    assert result.code == 0, result.err
    return result


def analyse(truetag, bank, log, database):
    succeed(truetag, "run", bank, log, "--db", database, "--no-prefect")
    with duckdb.connect(database, read_only=True) as db:
        return db.sql("SELECT status, isolated FROM alerts ORDER BY time").fetchall()


def test_four_commands_lead_from_an_export_to_a_verdict(truetag, export, tmp_path):
    clean, plant, bank, lied = (
        tmp_path / n for n in ("c.parquet", "p.toml", "b.json", "l.parquet")
    )
    succeed(truetag, "import", export, "-o", clean)
    report = succeed(truetag, "fit", clean, "--sensors", "*", "-o", plant).out
    assert "No bound on a slow lie: Wind." in report
    assert "Constant in this log: Door." in report
    assert "not proofs" in report and "not proofs" in plant.read_text()
    succeed(truetag, "design", plant, "-o", bank, "--clean", clean)
    succeed(truetag, "inject", clean, "--attack", "T2 bias 3 10h 12h", "-o", lied)
    alerts = analyse(truetag, bank, lied, tmp_path / "r.duckdb")
    assert alerts == [("isolated", ["T2"]), ("clear", [])]


def test_the_flags_reach_the_plant_file(truetag, export, tmp_path):
    flags = "--sensors * --inputs Wind --exclude Door --tolerance 0.5 --tolerance T3=2 --window 7"
    flags += " --max-attacked 0 --period 2min --sensitivity 1.5 --no-shift"
    succeed(truetag, "fit", export, *flags.split(), "-o", tmp_path / "p.toml")
    plant = read_plant(tmp_path / "p.toml")
    assert (plant.inputs, plant.sensors) == (("Wind",), ("T1", "T2", "T3"))
    assert (plant.window, plant.max_attacked, plant.period_us) == (7, 0, 120_000_000)
    assert plant.tolerance.tolist() == [0.5, 0.5, 2]
    assert (plant.learning.sensitivity, plant.learning.shift_after) == (1.5, 0)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sensors X*", "matches no tag"),
        ("--sensors T* --max-attacked 2", "less than half"),
        ("--sensors T* --window 0", "window is 0"),
        ("--sensors T* --tolerance -1", "above 0"),
        ("--sensors Door", "export.csv: every sensor is constant"),
    ],
)
def test_bad_input_is_one_message_and_writes_nothing(truetag, export, tmp_path, flags, message):
    result = truetag("fit", export, *flags.split(), "-o", tmp_path / "p.toml")
    assert (result.code, message in result.err) == (2, True), result.err
    assert not (tmp_path / "p.toml").exists()


def test_a_stretch_of_the_log_is_fitted_and_design_is_told_the_same(truetag, export, tmp_path):
    flags = ("--timezone", "UTC", "--from", "2026-03-01T02:00", "--to=2026-03-01T12:00")
    fitted = succeed(truetag, "fit", export, "--sensors", "T*", *flags, "-o", tmp_path / "p.toml")
    assert "Fitted to 600 rows" in fitted.out
    design = shlex.split(fitted.err.split("Next: truetag ")[1])
    assert "from 60 clean windows" in succeed(truetag, *design).err
    assert "has no row between" in truetag(*design, "--from", "2027-01-01").err


def test_the_log_is_never_overwritten(truetag, export):
    before = export.read_bytes()
    assert truetag("fit", export, "--sensors", "T*", "-o", export).code == 2
    assert export.read_bytes() == before


@pytest.mark.parametrize("inputs", [(), ("--inputs", "POAIrrad1_Avg,LocalAmbientTemp_Avg")])
def test_the_pv_array(truetag, public_data, tmp_path, inputs):
    log = pd.read_parquet(public_data / "pv-array/log.parquet")
    morning, later = tmp_path / "morning.parquet", tmp_path / "later.parquet"
    plant, bank = tmp_path / "pv.toml", tmp_path / "pv.json"
    log[:780].to_parquet(morning)
    flags = ("--sensors", "ModTemp*", *inputs, "--tolerance", 1, "--window", 10)
    succeed(truetag, "fit", morning, *flags, "-o", plant)
    succeed(truetag, "design", plant, "-o", bank, "--clean", morning)
    log[780:].to_parquet(later)
    assert analyse(truetag, bank, later, tmp_path / "clean.duckdb") == []
    log[780:].assign(ModTemp13_Avg=log["ModTemp13_Avg"] + 5).to_parquet(later)
    alerts = analyse(truetag, bank, later, tmp_path / "lied.duckdb")
    assert alerts == [("isolated", ["ModTemp13_Avg"])]


def test_batadal(truetag, public_data, tmp_path):
    folder, bank, database = public_data / "batadal", tmp_path / "b.json", tmp_path / "b.duckdb"
    clean = folder / "BATADAL_dataset03.csv"
    succeed(truetag, "fit", clean, "--sensors", "L_*,F_*,S_*,P_*", "-o", tmp_path / "b.toml")
    succeed(truetag, "design", tmp_path / "b.toml", "-o", bank, "--clean", clean)
    analyse(truetag, bank, folder / "BATADAL_dataset04.csv", database)
    card = json.loads(truetag("score", database, folder / "attacks.csv", "--format", "json").out)
    assert [attack["detected"] for attack in card["attacks"]] == [True] * 7
    assert card["S"] >= 0.96 and card["false_episodes"] == 0
    assert sum(attack["top_suspect"] in attack["falsified"] for attack in card["attacks"]) >= 5
