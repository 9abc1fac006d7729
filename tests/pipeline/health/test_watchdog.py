import json

import duckdb
import pytest

from pipeline.times import now_us
from tests.pipeline.replay.scene import honest, tamper
from tests.pipeline.run.site import BANK, PERIOD, START, TAGS, TIME


@pytest.fixture
def write(site):
    """Clean logs, which begin now unless they are some hours old."""
    time = TIME - START + now_us() // 10**7 * 10**7

    def rows(first, end, hours_old=0, tags=TAGS):
        shifted = time - hours_old * 36_000 * PERIOD
        site.write(first, slice(first, end), time=shifted, values=honest(), tags=tags)

    return rows


@pytest.fixture
def watch(notify, receiver):
    """Run, and return the events that this made the receiver hear."""

    def run():
        known = len(receiver.accepted)
        notify(receiver.url, flags=["--max-age", "30min"])
        return [body["event"] for body in receiver.accepted[known:]]

    return run


def test_logs_that_stop_and_resume_are_each_told_once(write, watch, notify, receiver):
    write(0, 200, hours_old=1)
    notify(receiver.url)
    assert receiver.accepted == []
    assert (watch(), watch()) == (["logs_stopped"], [])
    write(200, 400)
    assert watch() == ["logs_resumed"]
    assert [(body["plant"], body["watchdog_id"]) for body in receiver.accepted] == [
        ("example", 1),
        ("example", 2),
    ]


def test_a_first_run_that_fails_is_told_without_a_database(site, write, watch, receiver):
    site.logs.rmdir()
    assert (watch(), watch(), site.db.exists()) == (["runs_failing"], [], False)
    assert str(site.logs) in receiver.accepted[0]["message"]
    site.logs.mkdir()
    write(0, 200)
    assert watch() == ["runs_resumed"]


def test_a_held_database_is_told(site, write, watch, receiver, monkeypatch):
    write(0, 200)
    assert watch() == []
    monkeypatch.setenv("TRUETAG_LOCK_TIMEOUT", "0.05")
    with duckdb.connect(site.db, read_only=True):
        assert (watch(), watch()) == (["runs_failing"], [])
    assert str(site.db) in receiver.accepted[0]["message"]
    assert watch() == ["runs_resumed"]


def test_a_killed_run_is_told_by_the_next(site, write, watch):
    write(0, 200)
    watch()
    tamper(site, "UPDATE runs SET outcome = 'running'")
    assert watch() == ["runs_failing", "runs_resumed"]


def test_a_vanished_tag_is_told_and_a_shelved_one_is_not(site, write, watch, truetag, receiver):
    write(0, 100)
    watch()
    truetag("shelve", site.db, "y1", "--for", "1h", "--why", "cleaning")
    write(100, 1200, tags=("u", "y1", "y2", "y3"))
    assert watch() == ["shelve", "tags_missing"]
    assert receiver.accepted[-1]["tags"] == ["y4"]
    truetag("unshelve", site.db, "y1")  # the last ten windows lack it all the same
    assert watch() == ["unshelve"]
    write(1200, 1300)
    assert watch() == ["tags_resumed"]


def test_a_receiver_that_was_down_hears_it_later(site, write, watch, truetag, receiver):
    receiver.answer = lambda body: 503
    write(0, 200, hours_old=1)
    watch()
    write(200, 400)
    watch()
    assert "2 undelivered" in truetag("status", site.db).out
    receiver.answer = lambda body: 200
    assert watch() == ["logs_stopped", "logs_resumed"]
    assert truetag("status", site.db).code == 0


def test_each_plant_of_a_fleet_is_watched(site, write, truetag):
    write(0, 200, hours_old=1)
    fleet, file = site.folder / "fleet.toml", site.folder / "heard.jsonl"
    fleet.write_text(
        "".join(
            f"[plants.{name}]\nbank = '{bank}'\nlogs = ['logs']\ndb = '{name}.duckdb'\n"
            for name, bank in (("north", BANK), ("south", "mislaid.json"))
        )
    )
    for _ in range(2):
        truetag("fleet", fleet, "--no-prefect", "--max-age", "30min", "--notify", file.as_uri())
    told = [json.loads(line) for line in file.read_text().splitlines()]
    assert [(body["database"][-12:], body["event"]) for body in told] == [
        ("north.duckdb", "logs_stopped"),
        ("south.duckdb", "runs_failing"),
    ]
