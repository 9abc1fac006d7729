import json

import pytest

from flows.server.environment import environment, offline_environment
from tests.flows.test_run import LOOPBACK
from tests.pipeline.alerts.receiver import free_port
from tests.pipeline.run.site import BANK, Site, readings


def write_fleet(folder, names, notify=()):
    """Plants that differ in their attacks. One that is called "broken" has no logs."""
    sites, text = {}, "format = 1\n"
    for number, name in enumerate(names):
        text += (
            f'[plants."{name}"]\nbank = {json.dumps(str(BANK))}\nlogs = ["{name}/logs"]\n'
            f'db = "{name}/plant.duckdb"\nnotify = {json.dumps(list(notify))}\n'
        )
        if name != "broken":
            sites[name] = Site(folder / name)
            values = readings().copy()
            values[1 + number % 4, 1400:] += 100
            sites[name].write("all", values=values)
    (folder / "fleet.toml").write_text(text)
    return folder / "fleet.toml", sites


def results_alone(site):
    site.db = site.folder / "alone.duckdb"
    site.run()
    return site.results()


@pytest.mark.server
def test_four_plants_on_two_workers_match_each_alone(tmp_path, launch, prefect_api, receiver):
    pytest.importorskip("prefect_dask")
    names = ["broken", "a", "b", "c", "{d}"]
    fleet, sites = write_fleet(tmp_path, names, [f"{receiver.url}/SECRET"])
    process = launch("fleet", fleet, "--workers", 2)
    assert process.wait() == 1
    assert "1 of 5 plants failed: broken" in process.output
    assert "Traceback" not in process.output
    for site in sites.values():
        sent = [body["alert_id"] for body in receiver.accepted if body["database"] == str(site.db)]
        assert sent == [1, 2, 3, 4, 5]
        assert site.results() == results_alone(site)

    workers = {pid for pid, _ in process.audited("run")}
    assert len(workers) == 2 and process.pid not in workers
    assert {host for _, host in process.audited("host")} <= LOOPBACK
    run = prefect_api.latest_flow_run()
    tasks = prefect_api.of_flow_run("task_runs", run, 5 + 4 * 4)
    states = {task["name"]: task["state_type"] for task in tasks}
    assert [states[name] for name in names] == ["FAILED", *["COMPLETED"] * 4]
    assert run["state_type"] == "FAILED" and "SECRET" not in str(run)


@pytest.mark.server
def test_an_existing_scheduler_is_used_and_left_running(tmp_path, launch, prefect_api):
    distributed = pytest.importorskip("distributed")
    fleet, sites = write_fleet(tmp_path, ["a"])
    with distributed.LocalCluster(
        n_workers=1, processes=True, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        process = launch("fleet", fleet, "--scheduler", cluster.scheduler_address)
        assert process.wait() == 0, process.output
        assert len(cluster.scheduler.workers) == 1
    assert process.audited("run") == []  # the work was done in a process that it did not start
    assert sites["a"].results() == results_alone(sites["a"])


@pytest.mark.server
def test_a_scheduler_that_is_down(tmp_path, truetag, prefect_api, monkeypatch):
    pytest.importorskip("distributed")
    fleet, _ = write_fleet(tmp_path, ["a"])
    with environment(offline_environment()):
        monkeypatch.setattr("flows.fleet.flow._CONNECT_SECONDS", 0.5)
    result = truetag("fleet", fleet, "--scheduler", f"tcp://127.0.0.1:{free_port()}")
    assert (result.code, "no Dask scheduler answers" in result.err) == (1, True)


def test_without_prefect_and_then_queried_as_one(tmp_path, truetag):
    fleet, _ = write_fleet(tmp_path, ["a", "broken", "b"])
    result = truetag("fleet", fleet, "--no-prefect")
    assert result.code == 1
    assert "error: broken: " in result.err
    query = "SELECT plant, sensors[1] AS tag FROM incidents WHERE ended IS NULL ORDER BY plant"
    found = json.loads(truetag("sql", fleet, query, "--format", "json").out)
    assert found == [{"plant": "a", "tag": "y1"}, {"plant": "b", "tag": "y3"}]

    status = truetag("status", fleet, "--format", "json")
    report = json.loads(status.out)
    assert (status.code, report["b"]["open_incident"]["sensors"]) == (3, ["y3"])
    assert "no such database" in report["broken"]["problems"][0]
