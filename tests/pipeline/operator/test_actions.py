"""Shelving, accepting and the tables that an operator reads, on the example plant."""

import json
import re

import pytest

from estimator.trials.simulation import simulate
from pipeline.files.bank_file import read_bank
from tests.pipeline.replay.scene import tamper
from tests.pipeline.run.site import BANK, TIME

WHY = ("--why", "bench calibration; it's <b>due</b>")


@pytest.fixture
def values():
    return simulate(read_bank(BANK).plant, 1500, seed=3).values


def run_part(site, values, first, end):
    site.write(f"{first:04}", slice(first, end), values=values)
    return site.run()


def states(site):
    return dict(site.rows("SELECT tag, state FROM sensors"))


def test_an_alert_and_the_tables_say_what_the_sensor_should_have_read(site, truetag, values):
    true = values[3, 500:600].mean()
    values[3, 400:] += 20
    site.write("all", slice(0, 600), values=values)
    printed = truetag("run", BANK, site.logs, "--db", site.db, "--no-prefect").out
    assert re.search(
        r"y3 has read (19\.9|20|20\.1) too high since \S+ 22:14:00 UTC; y\d and y\d", printed
    )
    assert site.rows("SELECT tag, kind, round(size), ended, state, incident_id FROM findings") == [
        ("y3", "bias", 20, None, "open", 1)
    ]
    [(reported, expected)] = site.rows(
        "SELECT reported, expected FROM evidence WHERE tag = 'y3' ORDER BY window_end DESC LIMIT 1"
    )
    assert (reported, expected) == (pytest.approx(true + 20), pytest.approx(true, abs=0.2))
    assert states(site) == {"y1": "ok", "y2": "ok", "y3": "accused", "y4": "ok"}
    assert site.rows("SELECT epoch_us(since) FROM sensors WHERE tag = 'y3'") == [(TIME[400],)]
    status = json.loads(truetag("status", site.db, "--format", "json").out)
    assert [finding["tag"] for finding in status["findings"]] == ["y3"]


def test_a_shelved_sensor_raises_nothing_and_comes_back_by_itself(site, truetag, values):
    values[3, 350:700] = 0
    values[3, 1200:] += 20
    run_part(site, values, 0, 330)
    assert truetag("shelve", site.db, "Y3", "--for", "47s", *WHY).code == 0
    assert states(site)["y3"] == "shelved"
    run_part(site, values, 330, 700)
    assert truetag("status", site.db).code == 0
    run_part(site, values, 700, 1500)
    assert site.rows("SELECT epoch_us(started) FROM incidents") == [(TIME[1200],)]
    assert site.rows(
        "SELECT action, tags, epoch_us(effective), epoch_us(until), why FROM actions"
    ) == [("shelve", ["y3"], TIME[330], TIME[800], WHY[1])]
    assert site.rows("SELECT count(*) FROM windows WHERE missing = ['y3']") == [(5,)]
    assert truetag("verify", site.db).code == 0
    assert truetag("replay", site.db, "--from", "2020-01-01", "-o", site.folder).code == 0
    assert json.loads((site.folder / "findings.json").read_text())["differences"]["windows"] == 0


def test_shelving_a_liar_does_not_say_that_it_agrees_and_unshelving_is_prompt(
    site, truetag, values
):
    values[3, 200:] += 20
    run_part(site, values, 0, 500)
    truetag("shelve", site.db, "y3", "--for", "1d", *WHY)
    site.write("b", slice(500, 1000), values=values)
    printed = truetag("run", BANK, site.logs, "--db", site.db, "--no-prefect").out
    assert ("y3 is shelved" in printed, "agree" in printed) == (True, False)
    assert "not shelved" in truetag("unshelve", site.db, "y1").err
    assert truetag("unshelve", site.db, "y*").code == 0
    run_part(site, values, 1000, 1500)
    assert site.rows("SELECT isolated FROM alerts") == [(["y3"],), ([],), (["y3"],)]
    assert site.rows("SELECT finding_id, state FROM findings") == [(1, "open")]
    assert truetag("verify", site.db).code == 0


def test_accepting_on_a_modelled_plant_says_what_its_file_must_change(site, truetag, values):
    values[3, 200:] += 20
    run_part(site, values, 0, 800)
    result = truetag("accept", site.db, "y3", *WHY)
    offset = re.search(r'Change sensors."y3".offset from 0 to ([\d.]+\d)', result.err)
    assert (result.code, float(offset[1])) == (2, pytest.approx(20, abs=0.2))
    assert site.rows("FROM actions") == []


@pytest.mark.parametrize(
    ("edit", "named"),
    [
        ("UPDATE actions SET why = 'routine'", "action_id 1 was edited"),
        ("UPDATE actions SET username = 'nobody'", "action_id 1 was edited"),
        ("UPDATE actions SET until = until + INTERVAL 1 DAY", "action_id 1 was edited"),
        ("DELETE FROM actions", "action_id 1 is gone"),
        ("INSERT INTO actions SELECT * REPLACE (2 AS action_id) FROM actions", "2 was added"),
        ("DELETE FROM actions; DELETE FROM _store.seals", "but the logs give"),
        ("UPDATE _store.notes SET size = 0", "`findings`"),
        ("DELETE FROM _store.notes", "`findings`"),
        ("UPDATE _store.sensors SET condition = 0", "`sensors`"),
        ("UPDATE _store.protection SET detectable = 1e-9", "`sensors`"),
        ("UPDATE _store.windows SET expected = reported", "expected for y"),
    ],
)
def test_an_edit_fails_verification(site, truetag, values, edit, named):
    values[3, 200:] += 20
    run_part(site, values, 0, 400)
    truetag("shelve", site.db, "y1", "--for", "5s", *WHY)
    run_part(site, values, 400, 600)
    tamper(site, edit)
    result = truetag("verify", site.db)
    assert (result.code, named in result.err) == (1, True), result.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("y9", "--for", "1h", *WHY), "'y9' matches no tag"),
        (("y1", "--for", "soon", *WHY), "--for is 'soon'"),
        (("y1", "--for", "1h", "--why", " "), "give the reason"),
    ],
)
def test_a_bad_action_stores_nothing(site, truetag, values, arguments, message):
    run_part(site, values, 0, 200)
    result = truetag("shelve", site.db, *arguments)
    assert (result.code, message in result.err, site.rows("FROM actions")) == (2, True, [])
