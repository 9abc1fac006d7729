"""Made-up fitted plants as 0.2.0 stored them. Never regenerate these files.

tidy      an upset, a sensor that is shelved, one that is accepted, and then the whole plant
untidy    angles, a counter and a switch, with a shelving and an acceptance that is still to apply
strided   steps of four samples, with logs that begin and end in the middle of one

In each a sensor is wrong from the first row, and that release dated its finding to 1970. The
database holds the runs over first-*.parquet. repaired.parquet is what `repair` made of it, and
after-*.json holds its tables before and after a run over second.parquet.
"""

import hashlib
import json
import shutil
from pathlib import Path

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest

RUN = ("run", "bank.json", "second.parquet", "--db", "plant.duckdb", "--no-prefect", "--wait", "0")


@pytest.fixture(params=["tidy", "untidy", "strided"], autouse=True)
def _release(request, unpack):
    unpack(f"{request.param}-with-0.2.0")


def about(value):
    return pytest.approx(value, rel=1e-7, abs=1e-7) if isinstance(value, float) else value


def assert_tables_are(recording):
    with duckdb.connect("plant.duckdb", read_only=True) as db:
        db.execute("SET TimeZone = 'UTC'")
        for table, recorded in json.loads(Path(recording).read_text()).items():
            query = f"SELECT to_json(r) FROM (SELECT {', '.join(recorded[0])} FROM {table}) r"
            rows = [json.loads(row) for (row,) in db.execute(query).fetchall()]
            assert rows == [{key: about(row[key]) for key in row} for row in recorded]


def reproduction(truetag):
    replay = ("replay", "plant.duckdb", "--from", "2026-01-01", "-o", "replay", "--no-prefect")
    assert truetag(*replay).code == 0
    return json.loads(Path("replay/findings.json").read_text())["reproduction"]


def test_it_verifies_replays_and_repairs_and_no_byte_changes(truetag):
    before = hashlib.sha256(Path("plant.duckdb").read_bytes()).digest()
    assert truetag("verify", "plant.duckdb").code == 0
    assert reproduction(truetag)["first_beyond_rounding"] is None
    assert truetag("repair", "plant.duckdb", "-o", "today.parquet").code == 0
    today, then = pq.read_table("today.parquet"), pq.read_table("repaired.parquet")
    for name in then.column_names:
        if then[name].type == "double":
            np.testing.assert_allclose(today[name], then[name], rtol=1e-7, atol=1e-7)
        else:
            assert today[name].equals(then[name])
    assert hashlib.sha256(Path("plant.duckdb").read_bytes()).digest() == before


def test_further_logs_give_what_that_release_gave(truetag):
    assert truetag(*RUN).code == 0
    assert_tables_are("after-second.json")
    assert truetag("verify", "plant.duckdb").code == 0
    assert reproduction(truetag)["first_beyond_rounding"] is None


def test_readers_see_its_real_results_alone_and_beside_another(truetag):
    recorded = json.loads(Path("after-first.json").read_text())
    shutil.copy("plant.duckdb", "other.duckdb")
    for table, key in (("findings", "size"), ("sensors", "detectable"), ("alerts", "alert_id")):
        expected = [row[key] for row in recorded[table]]
        for databases, query in (
            (["plant.duckdb"], f"FROM {table}"),
            (["plant.duckdb", "other.duckdb"], f"FROM {table} WHERE plant = 'other'"),
        ):
            rows = json.loads(truetag("sql", *databases, query, "--format", "json").out)
            assert [row[key] for row in rows] == expected


def test_its_finding_from_1970_starts_at_the_first_row_in_a_new_database(truetag):
    run = ("run", "bank.json", "first-1.parquet", "--db", "new.duckdb", "--no-prefect")
    assert truetag(*run).code == 0
    first_row = pq.read_table("first-1.parquet")["time"][0].value
    started = "SELECT epoch_us(min(started)) FROM findings"
    with duckdb.connect("plant.duckdb") as old, duckdb.connect("new.duckdb") as new:
        assert old.execute(started).fetchone()[0] < 86_400_000_000
        assert new.execute(started).fetchall() == [(first_row,)]
    assert truetag("verify", "new.duckdb").code == 0


def test_a_later_rule_is_recorded_and_an_earlier_release_then_refuses_to_write(
    truetag, monkeypatch
):
    with monkeypatch.context() as patch:
        patch.setattr("estimator.rule.VERSION", 99)
        assert truetag("shelve", "plant.duckdb", "TT_1", "--for", "1h", "--why", "test").code == 0
    with duckdb.connect("plant.duckdb") as db:
        [(last_us,)] = db.execute("SELECT epoch_us(max(time)) FROM estimates").fetchall()
        changes = db.execute("SELECT rule, since_us > ? FROM _store.rules", [last_us]).fetchall()
    assert changes == [(1, None), (2, None), (99, True)]
    result = truetag(*RUN)
    assert (result.code, "plant.duckdb" in result.err, "Upgrade" in result.err) == (2, True, True)


def test_only_new_findings_name_their_detector_and_no_sensor_has_a_reach(truetag):
    def column(query):
        answer = truetag("sql", "plant.duckdb", query, "--format", "json")
        return [value for row in json.loads(answer.out) for value in row.values()]

    old, whole = (
        len(json.loads(Path(f"after-{part}.json").read_text())["findings"])
        for part in ("first", "second")
    )
    assert column("SELECT detector, reason, source FROM findings") == [None] * 3 * old
    assert set(column("SELECT reach FROM sensors")) == {None}
    assert truetag(*RUN).code == 0
    assert column("SELECT detector FROM findings") == [None] * old + ["learned"] * (whole - old)
    assert set(column("SELECT reach FROM sensors")) == {None}


def test_a_run_that_completes_no_window_verifies_and_so_does_a_pruning(truetag):
    second = pq.read_table("second.parquet")
    for rows in (100, 101, 102):  # one of the last two ends no window
        pq.write_table(second[:rows], "second.parquet")
        assert truetag(*RUN).code == 0
        assert truetag("verify", "plant.duckdb").code == 0
    assert "Pruned:" in truetag("prune", "plant.duckdb", "--keep", "1h").out
    assert truetag("verify", "plant.duckdb").code == 0


def test_a_sensor_that_is_wrong_from_a_new_bank_s_first_row_is_dated_to_that_row(truetag):
    bank = json.loads(Path("bank.json").read_text())
    bank["plant"]["name"] = "renamed"
    Path("bank.json").write_text(json.dumps(bank))
    second = pq.read_table("second.parquet")
    errors = {"TT_1": 8}
    if "TT_4" in second.column_names:  # it lies already, and that rule calls two at once an upset
        errors["TT_4"] = np.nan
    for tag, error in errors.items():
        place = second.column_names.index(tag)
        second = second.set_column(place, tag, [second[tag].to_numpy() + error])
    pq.write_table(second, "second.parquet")
    assert truetag(*RUN, "--new-bank").code == 0
    with duckdb.connect("plant.duckdb") as db:
        query = "SELECT epoch_us(min(started)) FROM findings WHERE tag = 'TT_1' AND detector > ''"
        assert db.execute(query).fetchall() == [(second["time"][0].value,)]
    assert truetag("verify", "plant.duckdb").code == 0
