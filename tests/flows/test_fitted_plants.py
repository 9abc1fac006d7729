"""A fitted plant from its clean log to its findings. The lies in fitted/ are in rows 100 to 179."""

import json
import re
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import pytest

import truetag as api

LOGS = Path(__file__).with_name("fitted")

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table(name):
    return api.read_log(LOGS / f"plant-{name}.csv.gz", timezone="UTC").to_pandas().set_index("time")


def bank_of(name):
    return api.design(api.fit(table(name)), clean=table(name))


@pytest.fixture(scope="module")
def bank():
    return bank_of("clean")


def found(results):
    return [(finding["tag"], finding["kind"]) for finding in results.findings.to_pylist()]


@pytest.mark.parametrize("log", ["lie", "lie-two-missing"])
def test_three_calls_lead_from_a_table_to_a_finding(bank, log):
    results = api.analyse(bank, table(log))
    assert found(results) == [("FT_1", "bias")]
    assert results.findings["size"][0].as_py() == pytest.approx(10, abs=1)
    assert results.alerts["isolated"].to_pylist() == [["FT_1"], []]
    assert results.estimates["x1"].null_count == 0


def test_a_log_with_skipped_rows_is_enough():
    assert found(api.analyse(bank_of("clean-skips"), table("lie"))) == [("FT_1", "bias")]


def test_sentinels_are_named_and_left_out():
    with pytest.warns(UserWarning, match=r"PT_1 \(30, such as -9999\)"):
        bank = bank_of("clean-sentinel")
    assert found(api.analyse(bank, table("pt-lie"))) == [("PT_1", "bias")]


class Plant:
    def __init__(self, truetag, folder, bank):
        self.truetag, self.folder, self.db = truetag, folder, folder / "plant.duckdb"
        api.write_bank(bank, folder / "bank.json")

    def run(self, log):
        path = self.folder / f"{log.index[0].value}.parquet"
        log.to_parquet(path)
        done = self.truetag("run", self.folder / "bank.json", path, "--db", self.db, "--no-prefect")
        assert done.code == 0, done.err
        return done.out

    def do(self, command, *arguments):
        return self.truetag(command, self.db, *arguments)

    def rows(self, query):
        with duckdb.connect(self.db, read_only=True) as db:
            return db.execute(query).fetchall()


@pytest.fixture
def plant(truetag, tmp_path, bank):
    return Plant(truetag, tmp_path, bank)


@pytest.fixture
def later():
    """The clean day again, as a later one."""
    return table("clean").shift(30, pd.Timedelta("1D"))


def test_a_frozen_feed_is_said_to_be_frozen(plant):
    assert "the feed is frozen" in plant.run(table("all-frozen"))
    assert plant.rows("FROM findings") == []


@pytest.mark.parametrize("unshelve", [False, True])
def test_shelving_recalibrating_and_accepting_raises_no_incident(plant, later, unshelve):
    plant.run(later[:300])
    assert (
        plant.do("shelve", "TT_1", "--for", "1d" if unshelve else "2h", "--why", "bench").code == 0
    )
    later.loc[later.index[310:400], "TT_1"] = 0
    later.loc[later.index[400:], "TT_1"] += 5
    plant.run(later[300:415])
    assert plant.do("accept", "TT_1", "--why", "recalibrated").code == 0
    assert not unshelve or plant.do("unshelve", "TT_1").code == 0
    plant.run(later[415:1000])
    assert plant.rows("FROM incidents") == []
    later.loc[later.index[1100:1200], "TT_1"] -= 5
    plant.run(later[1000:])
    assert plant.rows("SELECT tag, round(size) FROM findings") == [("TT_1", -5)]
    assert plant.do("verify").code == 0


def test_a_steady_offset_shifts_and_stays_in_view_until_it_is_accepted(plant, later):
    later.loc[later.index[200:], "TT_2"] += 6
    printed = plant.run(later[:1100])
    assert ("no longer an alarm" in printed, "agree" in printed) == (True, False)
    assert plant.rows("SELECT count(ended) FROM incidents") == [(1,)]
    status = plant.do("status", "--format", "json")
    [finding] = json.loads(status.out)["findings"]
    assert (status.code, finding["tag"], finding["state"]) == (4, "TT_2", "shifted")

    plant.do("accept", "TT_2", "--why", "new probe")
    assert plant.rows("SELECT state FROM findings") == [("accepted",)]
    plant.run(later[1100:])
    assert plant.rows("SELECT state, ended IS NOT NULL FROM findings") == [("accepted", True)]
    assert (plant.do("status").code, plant.do("verify").code) == (0, 0)


def test_a_slow_lie_within_reach_shows_as_drift(plant, later):
    """The day and then its mirror image. A third would be a recording of the first."""
    days = pd.concat([later, later[::-1]])
    days.index = later.index[0] + pd.to_timedelta(range(len(days)), "min")
    days["TT_2"] += [3 * row / len(days) for row in range(len(days))]
    assert "Drifted:   TT_2 by" in plant.run(days)
    [(drift,)] = plant.rows("SELECT drift FROM sensors WHERE tag = 'TT_2'")
    assert (drift, plant.rows("FROM incidents")) == (pytest.approx(3, rel=0.2), [])


def test_a_stuck_vane_is_told_on_its_dial_and_by_honest_witnesses(truetag, tmp_path):
    random = np.random.default_rng(0)
    wind = np.cumsum(random.normal(0, 12, 4000))
    times = pd.date_range("2026-01-01", periods=4000, freq="10min", tz="UTC", name="time")
    log = pd.DataFrame({f"V{i}": (wind + random.normal(0, 2, 4000)) % 360 for i in range(4)}, times)
    plant = Plant(truetag, tmp_path, api.design(api.fit(log[:3000]), clean=log[:3000]))
    log.loc[times[3200:], "V0"], log.loc[times[3500:], "V1"] = 350.25, 10.0
    printed = plant.run(log[3000:])
    assert re.search(
        r"Finding 1: V0 has been stuck at 350.25 since [^;]+; V[23] and V[23]", printed
    )
    assert all(0 <= float(value) < 360 for value in re.findall(r"imply (\S+\d)", printed))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('role = "analogue"', 'role = "dial"', "the role of FT_1 is 'dial'"),
        ("witnesses = [", 'witnesses = ["FT_9", ', "FT_9 cannot witness FT_1"),
        ("sensitivity = 1", "sensitivity = 0", "learning.sensitivity is 0"),
        ('method = "learned"', "", "isolation.method is missing"),
        ("FT_1 = { role", "FT_9 = { role", "tags.FT_1 is missing"),
    ],
)
def test_an_edited_plant_file_is_checked(bank, tmp_path, old, new, message):
    path = tmp_path / "plant.toml"
    api.write_plant(bank.plant, path)
    assert api.read_plant(path).learning == bank.plant.learning
    path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(api.InputError, match=f"plant.toml: .*{message}"):
        api.read_plant(path)


def test_a_higher_false_alarm_rate_is_sharper_and_no_clean_log_is_warned_of(bank):
    sharper = api.design(bank.plant, clean=table("clean"), false_alarm_rate=1e-2)
    assert sharper.plant.learning.sensitivity > 1.5
    with pytest.warns(UserWarning, match="need the clean log"):
        api.design(bank.plant)
