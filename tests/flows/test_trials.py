"""The commands for trying truetag out, as a user would chain them."""

import json

import duckdb
import pyarrow.parquet as pq
import pytest

from pipeline.files.examples import example_path

EXAMPLE = example_path("example.toml")


@pytest.fixture(autouse=True)
def in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_simulate_design_inject_run_and_score(truetag):
    truetag("simulate", EXAMPLE, "-o", "clean.parquet", "--rows", 20_000, "--seed", 1)
    truetag("simulate", EXAMPLE, "-o", "honest.parquet", "--rows", 6000)
    designed = truetag("design", EXAMPLE, "-o", "bank.json", "--clean", "clean.parquet")
    assert "Calibrated on 19" in designed.err
    attacks = ["Y3 noise 2.5 1min 2min", "y1 freeze 2026-01-01T00:05 2026-01-01T00:07"]
    truetag("inject", "honest.parquet", "-o", "log.parquet", *(f"--attack={a}" for a in attacks))
    honest, false = (pq.read_table(f"{name}.parquet").to_pandas() for name in ("honest", "log"))
    assert (honest != false).sum().to_dict() == {
        "time": 0,
        "u": 0,
        "y1": 1200,
        "y2": 0,
        "y3": 600,
        "y4": 0,
    }

    truetag("run", "bank.json", "log.parquet", "--db", "plant.duckdb", "--no-prefect")
    card = json.loads(truetag("score", "plant.duckdb", "log.truth.csv", "--format", "json").out)
    found = [(a["delay_samples"], a["exact_isolation"], a["top_suspect"]) for a in card["attacks"]]
    assert found == [(99, 1, "y3"), (99, 1, "y1")]
    assert card["false_episodes"] == 0
    assert card["S_TTD"] == pytest.approx(1 - (99 / 600 + 99 / 1200) / 2)


def test_too_little_clean_data_says_how_much_is_needed(truetag):
    truetag("simulate", EXAMPLE, "-o", "clean.parquet", "--rows", 1000)
    refused = truetag("design", EXAMPLE, "-o", "bank.json", "--clean", "clean.parquet")
    assert refused.code == 2
    needed = int(refused.err.split("at least ")[1].split()[0].replace(",", ""))
    truetag("simulate", EXAMPLE, "-o", "clean.parquet", "--rows", needed)
    assert truetag("design", EXAMPLE, "-o", "bank.json", "--clean", "clean.parquet").code == 0


def test_an_attacked_log_is_refused_as_clean(truetag):
    truetag("simulate", EXAMPLE, "-o", "honest.parquet", "--rows", 9000)
    truetag("inject", "honest.parquet", "-o", "log.parquet", "--attack", "y2 bias 9 1min 3min")
    refused = truetag("design", EXAMPLE, "-o", "bank.json", "--clean", "log.parquet")
    assert (refused.code, "blaming y2" in refused.err) == (2, True)


@pytest.mark.parametrize(
    ("attack", "message"),
    [
        ("y9 bias 1 0 1s", "no tag 'y9'"),
        ("y1 melt 1 0 1s", "no kind of attack"),
        ("y1 bias 0 1s", "TAG KIND SIZE FROM TO"),
        ("y1", "TAG KIND SIZE FROM TO"),
        ("y1 bias 1 2s 1s", "later than FROM"),
        ("y1 bias 1 1h 2h", "no row in the attack"),
    ],
)
def test_a_bad_attack_writes_nothing(truetag, tmp_path, attack, message):
    truetag("simulate", EXAMPLE, "-o", "honest.parquet", "--rows", 100)
    refused = truetag("inject", "honest.parquet", "-o", "log.parquet", "--attack", attack)
    assert (refused.code, message in refused.err) == (2, True)
    assert [path.name for path in tmp_path.iterdir()] == ["honest.parquet"]


def test_check_reports_a_plant_that_design_refuses(truetag, tmp_path):
    text = example_path("pv-array.toml").read_text(encoding="utf-8").replace("0.8988", "1")
    for gain in ("1.031", "0.933", "1.043", "0.994", "0.970"):
        text = text.replace(f"[{gain}]", "[0]")
    (tmp_path / "plant.toml").write_text(text, encoding="utf-8")
    report = truetag("check", "plant.toml").out
    assert "at once): 0." in report
    assert "{" + ", ".join(f"ModTemp{i}_Avg" for i in range(2, 8)) + "}" in report
    assert "duplicate ModTemp8_Avg." in report
    assert truetag("design", "plant.toml", "-o", "bank.json").code == 2


def test_the_demo_finds_every_attack_and_can_be_repeated(truetag, tmp_path):
    for _ in range(2):
        assert "Found 5 of 5 attacks. False episodes: 0." in truetag("demo", "--no-prefect").out
    with duckdb.connect("truetag-demo/demo.duckdb", read_only=True) as db:
        incidents = db.execute("SELECT sensors[1] FROM incidents").fetchall()
    assert incidents == [("y3",), ("y1",), ("y4",), ("y2",), ("y3",)]
    assert (tmp_path / "truetag-demo/incident-1/report.html").exists()


def test_the_demo_overwrites_nobody_s_files(truetag, tmp_path):
    (tmp_path / "bank.json").write_text("mine")
    assert truetag("demo", ".").code == 2
    assert (tmp_path / "bank.json").read_text() == "mine"


def test_the_pv_array_is_quiet_until_a_thermometer_lies(truetag, public_data):
    bank, log = example_path("pv-array.bank.json"), public_data / "pv-array/log.parquet"
    assert "Alerts:    0" in truetag("run", bank, log, "--db", "clean.duckdb", "--no-prefect").out
    for number in range(1, 9):
        attack = f"ModTemp{number}_Avg bias 20 {number + 8}h {number + 10}h"
        truetag("inject", log, "-o", f"{number}.parquet", "--attack", attack)
        truetag("run", bank, f"{number}.parquet", "--db", f"{number}.duckdb", "--no-prefect")
        card = json.loads(
            truetag("score", f"{number}.duckdb", f"{number}.truth.csv", "--format=json").out
        )
        assert (card["attacks"][0]["exact_isolation"], card["false_episodes"]) == (1, 0)
