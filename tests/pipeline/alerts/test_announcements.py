"""What destinations hear of an operator's actions."""

import json
import socket
from dataclasses import replace

import pytest

from pipeline.alerts.cef import syslog_message
from pipeline.store.findings import Finding
from tests.pipeline.alerts.test_destinations import NOTICE
from tests.pipeline.replay.scene import tamper

WHY = "due=now | see\n<b>log</b>"


@pytest.fixture
def shelve(site, truetag):
    """During the first incident, which is about y3."""
    site.write("a", slice(0, 600))
    return lambda tag, *flags: truetag("shelve", site.db, tag, "--for", "1h", "--why", WHY, *flags)


def heard(receiver):
    return [body["alert_id"] or body["event"] for body in receiver.accepted]


def test_an_action_waits_in_the_outbox_and_keeps_its_place_among_the_alerts(
    site, notify, shelve, truetag, receiver
):
    receiver.answer = lambda body: 503
    notify(receiver.url)
    shelve("y3")
    assert "2 undelivered" in truetag("status", site.db).out
    receiver.answer = lambda body: 200
    site.write("b", slice(600, 900))
    notify(receiver.url)
    notify(receiver.url)
    assert heard(receiver) == [1, "shelve", 2]
    action = receiver.accepted[1]
    assert (action["kind"], action["tags"], action["why"]) == ("action", ["y3"], WHY)
    assert (action["effective"], "status" in action) == ("2023-11-14T22:14:20Z", False)
    assert truetag("status", site.db).code == 0


def test_whoever_acts_can_announce_it_at_once_but_cannot_retire_a_destination(
    site, notify, shelve, truetag, receiver, monkeypatch
):
    file = site.folder / "alerts.jsonl"
    notify(receiver.url)
    assert shelve("y1", "--notify", "nonesuch://").code == 2
    shelve("y1", "--notify", file.as_uri())
    assert json.loads(file.read_text().splitlines()[-1])["action_id"] == 1
    assert f"{receiver.place} [" in truetag("status", site.db).out.split("Problem:")[1]
    monkeypatch.setenv("TRUETAG_NOTIFY", receiver.url)
    truetag("unshelve", site.db, "y1")
    assert heard(receiver) == [1, "shelve", "unshelve"]


def test_a_receiver_that_refuses_actions_still_gets_alerts(site, notify, shelve, truetag, receiver):
    receiver.answer = lambda body: 200 if "status" in body else 422
    notify(receiver.url)
    shelve("y3")
    site.write("b", slice(600, 900))
    notify(receiver.url)
    assert heard(receiver) == [1, 2]
    assert "refused action 1" in truetag("status", site.db).out


def test_a_new_destination_is_spared_old_actions_but_not_a_shelving_that_lasts(
    site, notify, shelve, truetag, receiver, monkeypatch
):
    monkeypatch.setattr("pipeline.alerts.destination.Destination.backfill_limit", 1)
    notify()
    for _ in range(2):
        truetag("shelve", site.db, "y2", "--for", "1s", "--why", "brief")
    shelve("y1")
    tamper(site, "UPDATE actions SET time = time - INTERVAL 2 DAY")
    site.write("b", slice(600, 650))
    notify(receiver.url)
    assert [body["tags"] for body in receiver.accepted if "tags" in body] == [["y1"]]


def test_syslog_and_apprise_hear_of_a_shelving_and_of_no_recovery(site, notify, shelve, receiver):
    notify()
    shelve("y3")
    site.write("b", slice(600, 900))
    with socket.socket(type=socket.SOCK_DGRAM) as siem:
        siem.bind(("127.0.0.1", 0))
        siem.settimeout(5)
        notify(f"syslog://127.0.0.1:{siem.getsockname()[1]}", f"json://{receiver.place}/")
        _, action, closing = (siem.recv(9999).decode() for _ in range(3))
    assert "|shelve|Sensor shelved|5|" in action and "cs5=y3" in action
    assert r"due\=now | see\\n<b>" in action
    assert "|clear|Incident closed without a recovery|" in closing
    assert [body["type"] for body in receiver.accepted] == ["failure", "warning", "warning"]
    assert "agree" not in closing + str(receiver.accepted)


@pytest.mark.parametrize(
    ("cause", "agrees"),
    [
        ({"previous": ["y3"]}, True),
        ({"previous": ["y3"], "accepted": ["y3"]}, False),
        (
            {"previous": ["y3"], "findings": [Finding(1, "y3", "bias", "shifted", 0, 2, 3, 1, [])]},
            False,
        ),
        ({"previous": [], "shelved": ["y3"]}, False),  # the alarm was ambiguous
    ],
)
def test_only_a_recovery_is_called_one(cause, agrees):
    alert = replace(NOTICE.alert, status="clear", isolated=[], **cause)
    assert (b"agree" in syslog_message(replace(NOTICE, alert=alert))) == agrees
