import csv
import io
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import pyarrow.parquet as pq
import pytest

from pipeline.store.schema import PUBLIC_TABLES
from tests.pipeline.run.site import BANK, ROWS, Site


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = Site(tmp_path_factory.mktemp("it's"))
    site.write("all")
    site.run()
    return site


def test_the_three_formats(site, truetag):
    query = "SELECT alert_id, time, isolated FROM alerts ORDER BY alert_id LIMIT 1; -- the first"
    assert json.loads(truetag("sql", site.db, query, "--format", "json").out) == [
        {"alert_id": 1, "time": "2023-11-14T22:14:10+00:00", "isolated": ["y3"]}
    ]
    assert truetag("sql", site.db, query, "--format", "csv").out.splitlines() == [
        "alert_id,time,isolated",
        "1,2023-11-14 22:14:10+00,[y3]",
    ]
    table = truetag("sql", site.db, query).out.splitlines()
    assert table[2].split() == ["1", "2023-11-14", "22:14:10+00", "[y3]"]


def test_odd_values_stay_harmless_and_parseable(site, truetag):
    query = "SELECT '=cmd()' AS a, '-3' AS a, chr(27) || '[2J' AS c, 'inf'::DOUBLE AS d"
    rows = list(csv.reader(io.StringIO(truetag("sql", site.db, query, "--format", "csv").out)))
    assert rows[1][:2] == ["'=cmd()", "-3"]
    assert "\x1b" not in truetag("sql", site.db, query).out
    assert json.loads(truetag("sql", site.db, query, "--format", "json").out)[0]["d"] is None
    assert truetag("sql", site.db, "FROM runs WHERE false", "--format", "json").out == "[]\n"


@pytest.mark.parametrize(
    "query", ["DESCRIBE windows", "EXPLAIN FROM windows", "PIVOT windows ON status USING count(*)"]
)
def test_other_ways_of_reading(site, truetag, query):
    done = truetag("sql", site.db, query)
    assert done.code == 0 and "isolated" in done.out


@pytest.mark.parametrize(
    "query",
    [
        "DELETE FROM runs",
        "SELECT 1; DROP VIEW alerts",
        "COPY runs TO 'leak.csv'",
        "EXPLAIN ANALYZE COPY runs TO 'leak.csv'",
        "COPY (PIVOT runs ON outcome) TO 'leak.csv'",
        "ATTACH 'leak.db'",
        "FROM no_such_table",
        "SELEC",
        "",
    ],
)
def test_sql_writes_nothing(site, truetag, tmp_path, monkeypatch, query):
    monkeypatch.chdir(tmp_path)
    before = site.db.read_bytes()
    assert truetag("sql", site.db, query).code == 2
    assert (site.db.read_bytes(), list(tmp_path.iterdir())) == (before, [])


def test_several_databases_are_one_with_a_plant_column(site, truetag, tmp_path):
    for name in ("north", "south"):
        shutil.copy(site.db, tmp_path / f"{name}.duckdb")
    query = "SELECT plant, count(*) FROM incidents GROUP BY plant ORDER BY plant"
    done = truetag("sql", tmp_path / "*.duckdb", query, "--format", "csv")
    assert done.out.splitlines()[1:] == ["north,2", "south,2"]


def test_every_public_column_has_a_comment(site):
    found = site.rows("""
        SELECT table_name, bool_and(comment IS NOT NULL) FROM duckdb_columns()
        WHERE schema_name = 'main' AND NOT internal GROUP BY table_name""")
    assert dict(found) == dict.fromkeys(PUBLIC_TABLES, True)


def test_snapshots_hold_the_results(site, truetag, tmp_path):
    copy = Site(tmp_path)
    assert truetag("export", site.db, "-o", copy.db).code == 0
    assert copy.results() == site.results()
    assert truetag("export", site.db, "-o", tmp_path / "tables").code == 0
    assert pq.read_table(tmp_path / "tables/estimates.parquet").num_rows == ROWS
    assert pq.read_table(tmp_path / "tables/incidents.parquet")["sensors"][0].as_py() == ["y3"]
    assert truetag("export", site.db, "-o", site.db).code == 2


@pytest.mark.parametrize("kind", ["text", "foreign", "newer"])
def test_a_file_that_is_not_ours_is_refused_and_left_alone(site, truetag, tmp_path, kind):
    path = tmp_path / "other.csv"
    if kind == "text":
        path.write_text("a,b\n1,2\n")
    elif kind == "foreign":
        duckdb.connect(f"duckdb:{path}").execute("CREATE TABLE runs (a INT)").close()
    else:
        shutil.copy(site.db, path)
        duckdb.connect(f"duckdb:{path}").execute("UPDATE _store.format SET version = 99").close()
    before = path.read_bytes()
    for done in (
        truetag("sql", path, "SELECT 1"),
        truetag("run", BANK, site.logs, "--db", path, "--no-prefect"),
    ):
        assert done.code == 2
        assert ("Upgrade" if kind == "newer" else "not a truetag database") in done.err
    assert path.read_bytes() == before


@pytest.mark.skipif(
    "TRUETAG_OLD_DUCKDB" not in os.environ,
    reason="set TRUETAG_OLD_DUCKDB to a folder with DuckDB 1.x, from pip install --target",
)
def test_duckdb_1_reads_every_table(site, tmp_path):
    quiet = Site(tmp_path)  # in which every list of tags is empty
    quiet.write("clean", slice(0, 300))
    quiet.run()
    script = """import duckdb, sys
assert duckdb.__version__.startswith("1.")
db = duckdb.connect(sys.argv[1], read_only=True)
print([len(db.execute(f"SELECT r::VARCHAR FROM {t} r").fetchall()) for t in sys.argv[2:]])"""
    old = os.environ | {"PYTHONPATH": os.environ["TRUETAG_OLD_DUCKDB"]}
    for each in (site, quiet):
        command = [sys.executable, "-c", script, each.db, *PUBLIC_TABLES]
        counts = [each.rows(f"SELECT count(*) FROM {table}")[0][0] for table in PUBLIC_TABLES]
        assert json.loads(subprocess.check_output(command, env=old)) == counts


def test_the_manuals_queries_run(site):
    manual = (Path(__file__).parents[3] / "docs/tables.md").read_text(encoding="utf-8")
    queries = manual.split("```sql")[1].split("```")[0].split(";")[:-1]
    counts = [site.rows(f"SELECT count(*) FROM ({query})")[0][0] for query in queries]
    assert counts[0] == 2 and counts[1] >= 300 and counts[2:] == [4, 0]


def test_no_column_name_is_a_formula(site, truetag):
    query = 'SELECT 1 AS "-2+cmd()", 2 AS "=a", 3 AS "a-b"'
    assert truetag("sql", site.db, query, "--format", "csv").out.startswith("'-2+cmd(),'=a,a-b\n")


@pytest.mark.parametrize("held", ["estimates", "banks"])
def test_an_export_that_is_held_open_is_left_whole(site, truetag, tmp_path, monkeypatch, held):
    for table in PUBLIC_TABLES:
        (tmp_path / f"{table}.parquet").write_text("old")
    replace = os.replace

    def as_on_windows(source, target):
        if tmp_path / f"{held}.parquet" in (Path(source), Path(target)):
            raise PermissionError(13, "The file is being used by another process")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", as_on_windows)
        done = truetag("export", site.db, "-o", tmp_path)
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"old"] * len(PUBLIC_TABLES)
    assert (done.code, f"{held}.parquet: cannot be replaced" in done.err) == (1, True)
    assert truetag("export", site.db, "-o", tmp_path).code == 0
    assert [file.read_bytes()[:4] for file in tmp_path.iterdir()] == [b"PAR1"] * len(PUBLIC_TABLES)
