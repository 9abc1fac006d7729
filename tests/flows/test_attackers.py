"""Slow lies, accomplices and recordings, from a clean log to the tables and the alerts."""

import json
import re
import tomllib
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import truetag as api
from estimator.detectors.registry import SAMPLE_DETECTORS
from tests.estimator.fitted import CLEAN_ROWS, GAINS, TAGS, readings

NAMES = [f"T{i}" for i in range(TAGS)]
FITTED_WITH_0_2 = Path(__file__).parents[1] / "releases" / "fitted-with-0.2.0"


def table(values, start="2026-06-01"):
    times = pd.date_range(start, periods=values.shape[1], freq="10min", tz="UTC", name="time")
    return pd.DataFrame(values.T, times, NAMES)


@pytest.fixture(scope="module")
def clean():
    return table(readings(CLEAN_ROWS, seed=1), "2026-01-01")


@pytest.fixture(scope="module")
def bank(clean):
    return api.design(api.fit(clean), clean=clean)


@pytest.fixture(scope="module")
def sensors(bank):
    return api.analyse(bank, table(readings(50, seed=2))).sensors.to_pandas().set_index("tag")


@pytest.fixture
def run(truetag, bank, tmp_path, monkeypatch):
    """Runs a log into plant.duckdb. Returns what was printed, and the findings."""
    monkeypatch.chdir(tmp_path)
    api.write_bank(bank, "bank.json")

    def through_the_bank(log):
        log.to_parquet("log.parquet")
        done = truetag("run", "bank.json", "log.parquet", "--db", "plant.duckdb", "--no-prefect")
        assert done.code == 0, done.err
        with duckdb.connect("plant.duckdb", read_only=True) as db:
            return done.out, db.sql("FROM findings").to_arrow_table().to_pandas()

    return through_the_bank


@pytest.mark.parametrize("held", [60, 600], ids=["accused", "shifted"])
def test_a_ramp_beyond_reach_is_named_and_its_end_is_no_new_lie(run, truetag, sensors, held):
    honest, end = table(readings(5000, seed=2)), 4000 + held
    log = honest.copy()
    log.iloc[:end, 1] += 1.2 * sensors.reach["T1"] * np.minimum(np.arange(end) / 4000, 1)
    printed, findings = run(log)
    assert findings[["tag", "kind", "state", "detector"]].to_numpy().tolist() == [
        ["T1", "drift", "ended", "anchor"]
    ]
    assert findings.reason[0] in printed
    assert truetag("repair", "plant.duckdb", "-o", "repaired.parquet").code == 0
    left = pd.read_parquet("repaired.parquet")[NAMES].to_numpy() - honest.to_numpy()
    assert not left[end:].any()
    assert not np.delete(left, 1, axis=1).any()
    assert np.abs(left[end - 50 : end, 1]).mean() < 0.2 * sensors.reach["T1"]


def test_two_accomplices_neither_hide_a_liar_nor_frame_an_honest_sensor(run, sensors):
    log, liars = table(readings(700, seed=2)), ["T1", *sensors.witnesses["T1"][:2]]
    for tag in liars:
        log.loc[log.index[300:420], tag] += 3 * GAINS[NAMES.index(tag), 0]
    assert "T1" in set(run(log)[1].tag) <= set(liars)


@pytest.mark.parametrize("liars", [["T0", "T4"], NAMES], ids=["few", "all"])
def test_a_noisy_recording_is_found_with_its_source_and_its_reason(run, truetag, liars):
    log = table(readings(1500, seed=2))
    noise = np.random.default_rng(0).normal(0, 0.02, (250, len(liars)))
    log.loc[log.index[1000:1250], liars] = log[liars].to_numpy()[200:450] + noise
    printed, findings = run(log)
    replays = findings[findings.kind == "replay"]
    assert sorted(replays.tag) == sorted(set(findings.tag)) == liars
    assert set(replays.detector) == {"recording"}
    assert set(replays.started - replays.source) == {log.index[800] - log.index[0]}
    assert set(findings.state) == {"ended"}
    assert "its noise repeats an earlier stretch" in printed
    assert truetag("verify", "plant.duckdb").code == 0


def test_the_alert_for_a_brief_lie_gives_the_reason(run):
    log = table(readings(400, seed=2))
    log.iloc[300:303, 1] += 3
    printed, findings = run(log)
    assert findings[["tag", "detector", "started"]].to_numpy().tolist() == [
        ["T1", "physics", log.index[300]]
    ]
    assert findings.source.isna().all()
    assert "it made a leap that it cannot make" in printed


@pytest.fixture
def fit(truetag, clean, tmp_path):
    clean.to_parquet(log := tmp_path / "clean.parquet")
    return lambda *flags: truetag("fit", log, "--sensors", "*", *flags, "-o", tmp_path / "p.toml")


def test_a_drift_limit_reaches_the_plant_file_the_report_and_the_bank(fit, clean, tmp_path):
    report = fit("--drift-limit", "T1=0.5").out
    document = tomllib.loads((tmp_path / "p.toml").read_text())
    assert document["format"] == 3
    assert [tag.get("drift_limit") for tag in document["tags"].values()] == [None, 0.5, *[None] * 6]
    assert "would have named none of those sensors" in report

    log = table(readings(3000, seed=2))
    log["T1"] += np.linspace(0, 0.9, 3000)
    results = api.analyse(api.design(api.read_plant(tmp_path / "p.toml"), clean=clean), log)
    reported = float(re.search(r"^T1 +\S+ +\S+ +(\S+)", report, re.MULTILINE)[1])
    assert 0.5 < reported < 0.75
    assert results.sensors["reach"][1].as_py() == pytest.approx(reported, abs=0.01)
    assert set(results.findings["tag"].to_pylist()) == {"T1"}


def test_without_a_drift_limit_the_plant_file_keeps_its_older_format(fit, tmp_path):
    assert "With these drift limits" not in fit().out
    assert tomllib.loads((tmp_path / "p.toml").read_text())["format"] == 2


def test_the_report_counts_what_too_tight_a_drift_limit_costs(fit):
    assert re.search(r"named T1 \d+ times?\..* Wider limits", fit("--drift-limit", "T1=0.005").out)


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        *((bad, "give a number above 0") for bad in ("0", "-1", "T1=nan", "inf")),
        ("wide", "--drift-limit is 'wide'"),
        ("X9=1", "matches no tag"),
    ],
)
def test_a_bad_drift_limit_is_one_message_and_writes_nothing(fit, tmp_path, limit, message):
    result = fit("--drift-limit", limit)
    assert (result.code, message in result.err) == (2, True), result.err
    assert not (tmp_path / "p.toml").exists()


def test_a_plant_file_of_0_2_0_is_designed_with_today_s_detectors(truetag, tmp_path):
    plant, log = FITTED_WITH_0_2 / "plant.toml", FITTED_WITH_0_2 / "first.parquet"
    done = truetag("design", plant, "--clean", log, "-o", tmp_path / "bank.json")
    assert done.code == 0, done.err
    names = [entry.name for entry in api.read_bank(tmp_path / "bank.json").detectors]
    assert names == ["judge", "witnesses", *(kind.name for kind in SAMPLE_DETECTORS)]


@pytest.mark.parametrize(
    ("name", "path", "value", "message"),
    [
        ("judge", ("learnt", "detectable"), [1.0], "not for this plant"),
        ("judge", ("learnt", "shift_after"), -1, "not for this plant|shift_after"),
        ("judge", ("constants", "liars"), 16, "too many liars"),
        ("judge", ("constants", "liars"), -1, "liars"),
        ("judge", ("learnt",), None, "learnt"),
        ("witnesses", ("constants", "tick"), 0, "tick"),
        ("witnesses", ("learnt", "members", 0, 0, 0), 99, "a witness must be a tag"),
        ("witnesses", ("learnt", "members", 0, -1, 0), 1, "the last group must be empty"),
        ("witnesses", ("learnt", "role", 0), 9, "a role is unknown"),
        ("witnesses", ("learnt", "scale", 0), 0, "must be above 0"),
        ("witnesses", ("learnt", "inputs"), 1, "not for this plant's inputs"),
        ("witnesses", ("learnt", "weights"), [1.0], "weights has shape"),
        ("physics", ("learnt", "rests"), [1.0], "rests has shape"),
        ("physics", ("version",), 99, "version 99 .*newer truetag"),
        ("parting", ("name",), "oracle", "'oracle'.*newer truetag"),
        ("parting", ("name",), "anchor", "twice"),
        ("parting", ("learnt",), None, "learnt"),
        ("anchor", ("constants",), {}, "must have the keys"),
        ("anchor", ("learnt", "limit", 0, 0, 0), "x", "not an array"),
        ("anchor", ("learnt", "limit", 0, 0, 0), -1.0, "limit"),
        ("recording", ("constants", "span"), 5, "span"),
        ("upset", ("constants", "excused"), -1, "excused"),
    ],
)
def test_an_edited_bank_is_refused(bank, tmp_path, name, path, value, message):
    api.write_bank(bank, file := tmp_path / "bank.json")
    document = json.loads(file.read_text())
    place = next(entry for entry in document["detectors"] if entry["name"] == name)
    for key in path[:-1]:
        place = place[key]
    place[path[-1]] = value
    file.write_text(json.dumps(document))
    with pytest.raises(api.InputError, match=f"bank.json: .*({message})"):
        api.read_bank(file)


@pytest.mark.parametrize("kept", [slice(1), slice(2), slice(1, None), slice(None, None, -1)])
def test_a_bank_without_its_judge_or_its_detectors_is_refused(bank, tmp_path, kept):
    api.write_bank(bank, file := tmp_path / "bank.json")
    document = json.loads(file.read_text())
    file.write_text(json.dumps(document | {"detectors": document["detectors"][kept]}))
    with pytest.raises(api.InputError, match="detectors must be the judge, the witnesses and"):
        api.read_bank(file)
