import os
import signal
import sqlite3
import threading
from contextlib import closing

import psutil
import pytest

from flows.server.history import history_path, prune_history
from flows.server.private import private_server
from tests.pipeline.alerts.receiver import free_port
from tests.pipeline.run.site import BANK, Site
from tests.waiting import eventually

STAGES = ["Take in logs", "Analyse", "Summarise", "Deliver alerts", "Emit events"]
LOOPBACK = {"127.0.0.1", "localhost", "::1"}


def history(home, query):
    [path] = home.glob("truetag/*/prefect.db")
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(query).fetchall()


def holds_secret(home):
    return any(b"SECRET" in file.read_bytes() for file in home.rglob("prefect.db*"))


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.server
def test_the_flow_shows_its_stages_and_changes_nothing(site, truetag, prefect_api, receiver):
    site.write("all")
    plain = Site(site.folder / "plain")
    expected = truetag("run", BANK, site.logs, "--db", plain.db, "--no-prefect")
    url = f"http://me:SECRET@{receiver.place}/SECRET"
    receiver.answer = lambda body: 200 if body["alert_id"] < 4 else 500
    result = truetag("run", BANK, site.logs, "--db", site.db, "--notify", url)
    assert (result.code, result.out) == (0, expected.out)
    assert site.results() == plain.results()
    assert receiver.ids == [1, 2, 3]

    run = prefect_api.latest_flow_run()
    assert (run["state_type"], run["parameters"]["request"]["db"]) == ("COMPLETED", str(site.db))
    tasks = sorted(prefect_api.of_flow_run("task_runs", run, 5), key=lambda t: t["start_time"])
    assert [task["name"].rpartition("-")[0] for task in tasks] == STAGES
    [artifact] = prefect_api.of_flow_run("artifacts", run, 1)
    assert "    Incident 2: y1" in artifact["data"]

    wanted = {"resource": {"id": [f"truetag.database.{site.db}"]}, "order": "ASC"}
    eventually(lambda: prefect_api.post("events/filter", {"filter": wanted})["total"] == 4)
    events = prefect_api.post("events/filter", {"filter": wanted})["events"]
    assert [e["event"] for e in events] == ["truetag.alert.isolated", "truetag.alert.clear"] * 2
    assert [event["payload"] for event in events[:3]] == receiver.accepted
    assert history(prefect_api.home, "SELECT * FROM log WHERE message LIKE '%HTTP 500%'")
    assert not holds_secret(prefect_api.home)


@pytest.mark.server
def test_an_error_in_a_task_is_the_same_error(site, truetag, prefect_api):
    site.write("all")
    site.run()
    log = site.folder / "noise.parquet"
    log.write_bytes(b"not a log")
    result = truetag("run", BANK, log, "--db", site.db)
    assert (result.code, "noise.parquet" in result.err) == (2, True)
    assert "Traceback" not in result.err
    assert prefect_api.latest_flow_run()["state_type"] == "FAILED"


@pytest.mark.parametrize("fault", ["bank", "path", "tags", "database"])
def test_bad_input_needs_no_server(site, truetag, receiver, monkeypatch, fault):
    monkeypatch.setenv("PREFECT_API_URL", receiver.url)
    site.write("all", tags=["u", "y1"] if fault == "tags" else ["u", "y1", "y2", "y3", "y4"])
    if fault == "database":
        site.db.write_text("notes")
    bank = site.folder / "absent.json" if fault == "bank" else BANK
    logs = site.folder / "absent" if fault == "path" else site.logs
    assert truetag("run", bank, logs, "--db", site.db).code == 2
    assert not receiver.requests


def test_a_named_server_that_is_down(site, truetag, no_prefect_api, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://me:SECRET@127.0.0.1:{free_port()}/api")
    site.write("all")
    result = truetag("run", BANK, site.logs, "--db", site.db)
    assert result.code == 1
    assert "does not answer" in result.err and "SECRET" not in result.err


@pytest.mark.server
def test_a_run_phones_nobody_and_survives_a_killed_start(
    site, launch, no_prefect_api, receiver, monkeypatch
):
    home = site.folder / "prefect"
    home.mkdir()
    (home / "profiles.toml").write_text(
        f'active = "cloud"\n[profiles.cloud]\nPREFECT_API_URL = "{receiver.url}"\n'
    )
    own = home / "prefect.db"
    own.touch()
    monkeypatch.setenv("PREFECT_API_DATABASE_CONNECTION_URL", f"sqlite+aiosqlite:///{own}")
    monkeypatch.setenv("PREFECT_HOME", str(home))
    monkeypatch.setenv("PREFECT_PROFILE", "cloud")
    monkeypatch.setenv("PREFECT_SERVER_ANALYTICS_ENABLED", "true")
    for name, scheme in (("http_proxy", "http"), ("https_proxy", "http"), ("all_proxy", "socks5")):
        monkeypatch.setenv(name, f"{scheme}://{receiver.place}")
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    site.write("all")

    killed = launch("run", BANK, site.logs, "--db", site.db)
    eventually(lambda: list(home.rglob("*.part-wal")))  # half way through making Prefect's database
    [server] = killed.servers()
    killed.kill()
    eventually(lambda: is_gone(server))

    run = launch("run", BANK, site.logs, "--db", site.db)
    assert run.wait() == 0, run.output
    assert not receiver.requests
    assert {host for _, host in run.audited("host")} <= LOOPBACK
    assert len({pid for pid, _ in run.audited("host")}) == 2  # so the server was audited too
    assert "prefect" not in run.output.lower()
    assert history(home, "SELECT state_type FROM task_run") == [("COMPLETED",)] * 4
    assert own.stat().st_size == 0, "the user's own Prefect database was migrated"

    prune_history(history_path())
    assert len(history(home, "SELECT 1 FROM task_run")) == 4
    # A month later, the next server drops all that.
    dated = {"flow_run": "updated expected_start_time", "log": "timestamp", "artifact": "created"}
    dated |= {"events": "occurred", "event_resources": "occurred"}
    for table, columns in dated.items():
        for column in columns.split():
            history(home, f"UPDATE {table} SET {column} = datetime({column}, '-30 days')")
    with private_server(scheduling=False):
        tables = (*dated, "task_run", "flow_run_state", "task_run_state")
        eventually(lambda: not any(history(home, f"SELECT 1 FROM {t}") for t in tables), 60)


@pytest.fixture
def stuck_run(site, launch, no_prefect_api, receiver, monkeypatch):
    """A run that is in the middle of its flow, its server, and the event that lets it go on."""
    monkeypatch.setenv("PREFECT_CLIENT_MAX_RETRIES", "0")
    released = threading.Event()
    receiver.answer = lambda body: released.wait() and 200
    site.write("all")
    run = launch("run", BANK, site.logs, "--db", site.db, "--notify", receiver.url)
    eventually(lambda: receiver.requests)
    yield run, run.servers()[0], released
    released.set()


@pytest.mark.server
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT, signal.SIGKILL])
def test_no_server_is_left_behind(stuck_run, number):
    run, server, _ = stuck_run
    os.killpg(run.pid, number)
    assert run.wait() == (-number if number == signal.SIGKILL else 128 + number)
    if number == signal.SIGKILL:
        eventually(lambda: is_gone(server))
    assert is_gone(server)
    assert "Traceback" not in run.output


@pytest.mark.server
def test_alerts_do_not_depend_on_the_server(stuck_run, receiver):
    run, server, released = stuck_run
    server.kill()
    released.set()
    assert run.wait(60) == 1
    assert receiver.ids == [1, 2, 3, 4]
    assert "Prefect server" in run.output and "Traceback" not in run.output
