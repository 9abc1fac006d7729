"""What each release stored must open whole in every later one. Never regenerate these files.

Each folder has a plant, its bank, a log in two parts, and the database of a run over the first
part. That run ended in the middle of a window, during a second attack.
"""

import json
from pathlib import Path

import pytest

import truetag as api
from pipeline.fleet.fleet_file import read_fleet

RELEASES = [path for path in Path(__file__).parent.iterdir() if path.name[0].isdigit()]


@pytest.fixture(params=RELEASES, ids=lambda path: path.name, autouse=True)
def release(request, unpack):
    unpack(request.param.name)


def rows(truetag, query):
    answer = truetag("sql", "plant.duckdb", query, "--format", "json")
    return [list(row.values()) for row in json.loads(answer.out)]


def test_the_plant_bank_and_fleet_files_open(truetag):
    plant, bank = api.read_plant("plant.toml"), api.read_bank("bank.json")
    assert plant.sensors == bank.plant.sensors == ("y1", "y2", "y3", "y4")
    assert (len(bank.observers), bank.calibration.windows) == (11, 993)
    assert len(read_fleet(Path("fleet.toml"))) == 1


def test_the_database_is_whole_and_can_be_replayed(truetag):
    assert rows(truetag, "SELECT count(*) FROM estimates") == [[410]]
    assert rows(truetag, "SELECT sensors, ended IS NULL FROM incidents") == [
        [["y3"], False],
        [["y1"], True],
    ]
    assert truetag("verify", "plant.duckdb").code == 0
    assert truetag("replay", "plant.duckdb", "--incident", 1, "-o", "replay").code == 0


def test_a_run_carries_on_from_it(truetag):
    logs = ("first.parquet", "second.parquet")
    done = truetag("run", "bank.json", *logs, "--db", "plant.duckdb", "--no-prefect")
    assert (done.code, "warmup" in done.out) == (0, False)
    assert rows(truetag, "SELECT sum(rows_late + rows_rewritten) FROM sources") == [[0]]
    assert rows(truetag, "SELECT alert_id, isolated, second(time) FROM alerts") == [
        [1, ["y3"], 12],
        [2, [], 22],
        [3, ["y1"], 38],
        [4, [], 52],
    ]


def test_the_next_run_gives_its_sensors_the_reach_that_check_prints(truetag):
    assert rows(truetag, "SELECT count(reach) FROM sensors") == [[0]]
    run = ("run", "bank.json", "first.parquet", "--db", "plant.duckdb", "--no-prefect")
    assert truetag(*run).code == 0
    printed = [line.split() for line in truetag("check", "plant.toml").out.splitlines()]
    slowly = [[row[0], float(row[3])] for row in printed if len(row) == 4 and row[0][0] == "y"]
    assert rows(truetag, "SELECT tag, reach FROM sensors") == slowly
    assert truetag("verify", "plant.duckdb").code == 0
