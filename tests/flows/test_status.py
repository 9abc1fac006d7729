import json

import numpy as np
import pytest

from pipeline.times import now_us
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
