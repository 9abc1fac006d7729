import json
import os
import sys
from contextlib import ExitStack

import duckdb
import numpy as np
import pytest

from pipeline.times import now_us
from tests.flows.test_fleet import write_fleet
from tests.pipeline.run.site import BANK, START, TIME, readings


@pytest.fixture
def status(truetag, site):
    def look(*flags):
        result = truetag("status", site.db, "--format", "json", *flags)
        assert truetag("status", site.db, *flags).code == result.code
        return result.code, json.loads(result.out)

    return look


def test_an_incident_opens_and_closes(site, status, truetag):
    site.write("a", slice(0, 600))
    site.run()
    site.run()
    code, report = status("--max-age", "1h")
    assert (code, report["last_run"]["run_id"]) == (3, 2)
    started = "2023-11-14T22:14:00Z"
    assert report["open_incident"] == {"incident_id": 1, "started": started, "sensors": ["y3"]}
    assert "y3, open since 2023-11-14 22:14:00 UTC" in truetag("status", site.db).out

    site.write("b", slice(600, None))
    site.run()
    code, report = status()
    assert (code, report["open_incident"], report["problems"]) == (0, None, [])


def test_stale_data(site, status):
    site.write("all", time=TIME - START + now_us() // 10**7 * 10**7 - 7200 * 10**6)
    site.run()
    code, report = status("--max-age", "1h")
    assert code == 4 and "stale" in report["problems"][0]
    assert report["age_seconds"] == pytest.approx(7200 - 150, abs=100)
    assert status("--max-age", "3h")[0] == 0


def test_alerts_of_a_run_without_notify_are_undelivered(site, status, truetag, receiver):
    run = ("run", BANK, site.logs, "--db", site.db, "--no-prefect")
    site.write("a", slice(0, 900))
    truetag(*run, "--notify", receiver.url)
    assert status()[0] == 0
    site.write("b", slice(900, None))
    truetag(*run)
    code, report = status()
    assert (code, report["destinations"][0]["undelivered"]) == (4, 2)
    truetag(*run, "--notify", "none")
    assert status()[0] == 0


def test_a_failed_run(site, status):
    site.write("all")
    site.run()
    site.logs.rename(site.folder / "moved")
    with pytest.raises(ValueError):
        site.run()
    code, report = status()
    assert code == 4 and "run 2 failed" in report["problems"][0]


def test_no_data_yet_and_then_blind(site, status):
    site.run()
    code, report = status()
    assert (code, report["last_sample"]) == (4, None)
    values = readings().copy()
    values[1:, 200:] = np.nan
    site.write("all", values=values)
    site.run(wait_us=0)
    code, report = status()
    assert (code, report["status"]) == (4, "no_data")


def test_a_missing_database_is_bad_input(site, truetag):
    assert truetag("status", site.db).code == 2
    assert not site.db.exists()


def test_a_tag_that_has_vanished_is_a_problem_but_an_odd_bad_reading_is_not(site, status):
    values = readings().copy()
    values[4, 1450] = values[2, 500:] = np.nan
    site.write("all", values=values)
    site.run()
    code, report = status()
    assert (code, report["problems"]) == (4, ["missing in each of the last 10 windows: y2"])


@pytest.mark.parametrize("fault", ["bank", "held", "notify", "server"])
def test_a_run_that_fails_before_it_is_recorded(site, status, truetag, monkeypatch, fault):
    site.write("all")
    site.run()
    bank, flags = site.folder / "absent.json" if fault == "bank" else BANK, ["--no-prefect"]
    with monkeypatch.context() as patch, ExitStack() as held:
        if fault == "held":
            patch.setenv("TRUETAG_LOCK_TIMEOUT", "0.05")
            held.enter_context(duckdb.connect(site.db, read_only=True))
        elif fault == "notify":
            flags += ["--notify", "http://me:SECRET/@"]
        elif fault == "server":
            patch.setenv("PREFECT_API_URL", "SECRET")
            flags = []
        failed = truetag("run", bank, site.logs, "--db", site.db, *flags)
    code, report = status()
    [problem] = report["problems"]
    assert code == 4 and problem.endswith(failed.err.strip().removeprefix("error: "))
    assert "SECRET" not in problem
    site.run()
    assert status()[0] == 0


def test_a_fleet_that_cannot_start_is_a_problem_for_each_plant(tmp_path, truetag):
    fleet, sites = write_fleet(tmp_path, ["a"], ["${NO_SUCH_VARIABLE}"])
    sites["a"].run()
    assert truetag("fleet", fleet, "--no-prefect").code == 2
    assert "NO_SUCH_VARIABLE" in truetag("status", fleet).out


@pytest.mark.skipif(sys.platform == "win32", reason="needs a named pipe")
def test_a_run_that_hangs_delivers_and_ends(site, status, launch, receiver, monkeypatch):
    site.write("all")
    site.run()
    # Opening a pipe that nobody writes to hangs, as a dead share does.
    bank = site.folder / "bank.json"
    os.mkfifo(bank)
    monkeypatch.setenv("TRUETAG_STALL_TIMEOUT", "0.3")
    run = launch("run", bank, site.logs, "--db", site.db, "--no-prefect", "--notify", receiver.url)
    assert run.wait(30) == 1
    assert "no progress for 300 ms" in run.output
    assert receiver.ids == [1, 2, 3, 4]
    code, report = status()
    assert code == 4 and "no progress" in report["problems"][0]
