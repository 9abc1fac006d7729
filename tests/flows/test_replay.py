import json
import shlex

import pytest

from tests.pipeline.replay.scene import biased, honest, stored


def findings_in(folder):
    findings = json.loads((folder / "findings.json").read_text())
    del findings["provenance"]["replayed"]
    return findings


def test_the_printed_command_reproduces_the_findings(site, truetag, no_prefect_api):
    stored(site, biased())
    output = site.folder / "it's [a]=b"
    span = ("--from", "2023-11-14T23:14:20+01:00", "--to", "2023-11-14 22:14:40")
    result = truetag("replay", site.db, *span, "--without", "y1", "-o", output)
    assert (result.code, "What if: no readings from y1" in result.out) == (0, True)
    first = findings_in(output)
    assert truetag(*shlex.split(first["provenance"]["command"])[1:], "--no-prefect").code == 0
    assert findings_in(output) == first
    assert [path.name for path in output.iterdir() if path.is_dir()] == []


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "either --incident"),
        (["--incident", 1, "--to", "2024-01-01"], "either --incident"),
        (["--incident", 10**30], "The last is 1"),
        (["--from", "yesterday"], "is not a time"),
        (["--from", "2024-01-02", "--to", "2024-01-01"], "is not before"),
        (["--from", "2024-01-01"], "samples run from 2023-11-14"),
        (["--incident", 1, "--without", "u"], "Give one of y1, y2, y3, y4"),
        (["--incident", 1, "--window", 10**9], "give 1 to 1,000,000"),
        (["--incident", 1, "--bank", "absent.json"], "absent.json"),
        (["--incident", 1, "--logs", "absent"], "absent"),
    ],
)
def test_bad_input_is_refused_before_any_server(
    site, truetag, receiver, monkeypatch, flags, message
):
    monkeypatch.setenv("PREFECT_API_URL", receiver.url)
    stored(site, biased())
    result = truetag("replay", site.db, "-o", site.folder / "out", *flags)
    assert (result.code, message in result.err) == (2, True)
    assert not receiver.requests


def test_no_output_overwrites_the_evidence(site, truetag):
    log = site.write("signals", values=biased())
    site.run()
    for command in (
        ["replay", "--incident", 1, "--no-prefect", "-o", site.logs],
        ["replay", "--incident", 1, "--no-prefect", "-o", log],
        ["report", "-o", log],
        ["report", "-o", site.db],
    ):
        assert truetag(*command, site.db).code == 2
    assert truetag("verify", site.db).code == 0


@pytest.mark.parametrize(
    ("rows", "headline"), [(1500, "No sensor needs attention"), (30, "No window is")]
)
def test_the_overview_of_a_quiet_plant(site, truetag, rows, headline):
    stored(site, honest(), slice(0, rows))
    assert truetag("report", site.db, "-o", site.folder / "overview.html").code == 0
    assert headline in (site.folder / "overview.html").read_text("utf-8")


def test_a_database_without_results(site, truetag):
    site.run()
    for command in (["verify"], ["report", "-o", site.folder / "overview.html"]):
        result = truetag(*command, site.db)
        assert (result.code, "no results yet" in result.err) == (2, True)


@pytest.mark.server
def test_the_flow_shows_its_stages_and_summary(site, truetag, prefect_api):
    stored(site, biased())
    result = truetag("replay", site.db, "--incident", 1, "-o", site.folder / "out")
    assert (result.code, "bit for bit" in result.out) == (0, True)
    run = prefect_api.latest_flow_run()
    stages = {
        task["name"].rsplit("-", 1)[0] for task in prefect_api.of_flow_run("task_runs", run, 4)
    }
    assert stages == {"Reproduce", "Examine", "Second opinion", "Report"}
    [artifact] = prefect_api.of_flow_run("artifacts", run, 1)
    assert "y3 was inconsistent with the other sensors" in artifact["data"]
