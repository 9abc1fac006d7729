import asyncio
import os
import signal

import pytest

from flows.session import prefect_session
from pipeline.alerts.audience import Audience
from pipeline.run.request import RunRequest
from tests.flows.test_run import LOOPBACK, history, is_gone
from tests.pipeline.run.site import BANK
from tests.waiting import eventually


@pytest.mark.server
def test_a_schedule_fires_twice_and_finds_new_files(
    site, launch, no_prefect_api, receiver, unbroken
):
    site.write("a", slice(0, 600))
    url = f"{receiver.url}/SECRET"
    serve = launch("serve", BANK, site.logs, "--db", site.db, "--interval", "3s", "--notify", url)
    eventually(lambda: receiver.ids == [1])  # from the run at start-up
    site.write("b", slice(600, 900))
    eventually(lambda: receiver.ids == [1, 2])
    site.write("c", slice(900, None))
    eventually(lambda: receiver.ids == [1, 2, 3, 4])
    fired = "SELECT id FROM flow_run WHERE auto_scheduled AND state_type = 'COMPLETED'"
    eventually(lambda: len(history(no_prefect_api, fired)) >= 2)

    [server] = serve.servers()
    serve.terminate()
    assert serve.wait(60) == 0
    assert is_gone(server)
    assert site.results() == unbroken
    assert site.rows("SELECT samples FROM runs WHERE samples > 0") == [(600,), (300,), (600,)]
    assert "Alert 4" in serve.output and "Traceback" not in serve.output
    assert {host for _, host in serve.audited("host")} <= LOOPBACK
    assert "SECRET" not in serve.output + str(serve.audited("command"))
    assert b"SECRET" not in (no_prefect_api / "prefect.db").read_bytes()


@pytest.mark.server
def test_cron_on_a_named_server_is_paused_by_ctrl_c(site, launch, prefect_api):
    site.write("all")
    schedule = ("--cron", "15 6 * * *", "--cron-timezone", "Asia/Tokyo")
    serve = launch("serve", BANK, site.logs, "--db", site.db, *schedule, "--missing-value", "-9")
    eventually(lambda: "Incident 2" in serve.output)
    assert serve.servers() == []
    waiting = {"flow_runs": {"state": {"type": {"any_": ["SCHEDULED"]}}}}
    runs = eventually(lambda: prefect_api.post("flow_runs/filter", waiting))
    assert {run["expected_start_time"][11:16] for run in runs} == {"21:15"}

    os.killpg(serve.pid, signal.SIGINT)
    assert serve.wait(60) == 130
    assert [deployment["paused"] for deployment in prefect_api.post("deployments/filter", {})] == [
        True
    ]
    assert "Traceback" not in serve.output


@pytest.mark.server
def test_a_runner_that_will_not_stop_is_interrupted(site, prefect_api, monkeypatch):
    async def deaf(runner):
        runner.started, runner._loop = True, asyncio.get_running_loop()
        signal.raise_signal(signal.SIGINT)
        await asyncio.sleep(60)
        raise AssertionError("it was left running")

    with prefect_session(), pytest.raises(KeyboardInterrupt):
        from prefect.schedules import Cron

        from flows import schedule

        monkeypatch.setattr(schedule, "_STOP_SECONDS", 0.1)
        monkeypatch.setattr(schedule._Runner, "start", deaf)
        monkeypatch.setattr(schedule._Runner, "execute_in_background", lambda *_: None)
        request = RunRequest(BANK, (str(site.logs),), site.db)
        schedule.serve_plant(request, Audience(), Cron("0 0 1 1 *"), lambda name: None)


@pytest.mark.parametrize(
    "flags",
    [
        (),
        ("--interval", "1h", "--cron", "* * * * *"),
        ("--interval", "soon"),
        ("--interval", "10ms"),
        ("--cron", "61 * * * *"),
        ("--cron", "0 0 31 2 *"),
        ("--cron", "* * * * *", "--cron-timezone", "Mars"),
    ],
)
def test_a_bad_schedule_is_refused(site, truetag, no_prefect_api, receiver, monkeypatch, flags):
    monkeypatch.setenv("PREFECT_API_URL", receiver.url)
    result = truetag("serve", BANK, site.logs, "--db", site.db, *flags)
    assert result.code == 2
    assert "--cron" in result.err or "--interval" in result.err
