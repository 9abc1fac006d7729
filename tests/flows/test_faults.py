"""Made-up faults that 0.2.0 missed, or blamed on honest sensors. Each stands for a kind."""

import re
from pathlib import Path

import duckdb
import pandas as pd
import pytest

import truetag as api

LOGS = Path(__file__).with_name("fitted") / "faults"

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def table(name):
    return api.read_log(LOGS / f"{name}.csv.gz", timezone="UTC").to_pandas().set_index("time")


def at(time):
    return pd.Timestamp(f"2026-{time}", tz="UTC")


def bank_of(fault):
    clean = table(f"{fault}-clean")
    return api.design(api.fit(clean), clean=clean)


def results_of(fault, *views):
    results = api.analyse(bank_of(fault), table(f"{fault}-later"))
    return [getattr(results, view).to_pandas() for view in views]


@pytest.fixture
def printed(truetag, tmp_path):
    """Runs the fault's later log into plant.duckdb."""

    def run(fault):
        api.write_bank(bank_of(fault), bank := tmp_path / "bank.json")
        table(f"{fault}-later").to_parquet(log := tmp_path / "later.parquet")
        done = truetag("run", bank, log, "--db", tmp_path / "plant.duckdb", "--no-prefect")
        assert done.code == 0, done.err
        return done.out

    return run


def test_cleaning_a_fouled_probe_is_no_fault(printed, truetag, tmp_path):
    printed("cleaned")
    db, repaired, cleaned = tmp_path / "plant.duckdb", tmp_path / "r.parquet", "2026-03-09 19:20Z"
    with duckdb.connect(db, read_only=True) as connection:
        query = f"SELECT tag, kind, state, started < '{cleaned}' FROM findings"
        assert set(connection.sql(query).fetchall()) <= {("DO_2", "drift", "ended", True)}
    assert truetag("repair", db, "-o", repaired).code == 0
    honest = table("cleaned-later")[pd.Timestamp(cleaned) :]
    written = pd.read_parquet(repaired)[honest.columns][-len(honest) :]
    assert written.to_numpy().tolist() == honest.to_numpy().tolist()


@pytest.mark.parametrize("fault", ["counter-backwards", "counter-blip"])
def test_a_totaliser_that_falls_or_counts_at_half_rate_is_named(fault):
    (findings,) = results_of(fault, "findings")
    assert findings.tag.tolist() == ["kwh"]


def test_the_tags_of_a_frozen_card_are_stuck():
    (findings,) = results_of("frozen-card", "findings")
    assert sorted(findings.tag) == ["TT_1", "TT_2", "TT_3", "TT_4"]
    assert set(findings.kind) == {"stuck"}


def test_an_outage_filled_with_straight_lines_is_a_frozen_feed(printed):
    alerts = printed("interpolated")
    assert "the feed is frozen" in alerts
    assert "Finding" not in alerts


def test_a_step_is_told_as_an_offset_and_not_as_noise(printed):
    alerts = printed("offset-called-noise")
    assert re.search(r"TT_2 .*\b7(0\.[5-9]|1|1\.[0-4])\d* too high", alerts), alerts
    assert "noisy" not in alerts


def test_agreeing_at_night_does_not_clear_an_inverter_that_reads_half():
    findings, sensors = results_of("night-gain", "findings", "sensors")
    assert set(findings.tag) == {"inv2_kw"}
    assert sensors.set_index("tag").state["inv2_kw"] in ("accused", "shifted")


def test_a_blocked_rain_gauge_is_named_in_later_storms_too():
    (findings,) = results_of("blocked-gauge", "findings")
    assert set(findings.tag) == {"rain_south"}
    assert ((findings.started <= at("04-24 16:30")) & ~(findings.ended < at("04-24 18:30"))).any()


def test_spikes_are_blamed_on_their_thermometer():
    findings, windows = results_of("spikes", "findings", "windows")
    assert set(findings.tag) == {"TT_4"}
    alarmed = windows[windows.status.isin(["isolated", "ambiguous", "unexplained"])]
    assert {next(iter(suspects), None) for suspects in alarmed.suspects} == {"TT_4"}


def test_two_thermometers_that_change_places_leave_nothing_unexplained():
    findings, windows = results_of("swapped", "findings", "windows")
    assert set(findings.tag) == {"TT_2", "TT_3"}
    assert "unexplained" not in set(windows.status[windows.window_start >= at("04-22 02:00")])


def test_a_kiln_that_stops_has_one_finding_and_its_twins_are_protected():
    findings, sensors = results_of("stops", "findings", "sensors")
    assert findings.tag.tolist() == ["PT_duct"]
    assert findings.started[0] == at("02-26 16:40")
    assert findings["size"][0] == pytest.approx(0.5, abs=0.05)
    assert (sensors.set_index("tag").detectable[["PT_blast", "PT_duct"]] < 0.5).all()


def test_a_shutdown_in_which_every_tag_reads_zero_widens_no_tolerance():
    (findings,) = results_of("all-zero", "findings")
    assert findings.tag.tolist() == ["TT_2"]


@pytest.mark.parametrize("running", ["north", "rounded", "night-hold", "deadband", "clipping"])
def test_ordinary_running_is_clear(running):
    (windows,) = results_of(running, "windows")
    assert set(windows.status) <= {"warmup", "clear"}
    assert (windows.status == "clear").mean() > 0.9
