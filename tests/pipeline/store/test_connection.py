import tomllib
from pathlib import Path

import duckdb
import pytest
from packaging.requirements import Requirement

from pipeline.store.connection import create_if_absent, writing


def test_a_writer_can_spill_and_journals_beside_its_database(tmp_path):
    path = tmp_path / "plant.duckdb"
    create_if_absent(path)
    with writing(path) as db:
        db.execute("INSERT INTO runs (run_id) VALUES (1)")
        db.execute("SET memory_limit = '16MB'")
        db.execute("CREATE TEMP TABLE noise AS SELECT random() FROM range(4_000_000)")
        beside = {file.name for file in tmp_path.iterdir()}
    assert beside == {"plant.duckdb", "plant.duckdb.wal", "plant.duckdb.tmp"}


def test_a_deleted_databases_journal_is_not_applied_to_a_new_one(tmp_path):
    path, journal = tmp_path / "plant.duckdb", tmp_path / "plant.duckdb.wal"
    create_if_absent(path)
    with writing(path) as db:
        db.execute("INSERT INTO runs (run_id) VALUES (1)")
        left_behind = journal.read_bytes()
    path.unlink()
    journal.write_bytes(left_behind)
    create_if_absent(path)
    with writing(path) as db:
        assert db.execute("FROM runs").fetchall() == []


GERMAN = 'IO Error: Cannot open file "plant.duckdb": Der Prozess kann nicht darauf zugreifen. ä'


@pytest.mark.parametrize(
    "refusal",
    [duckdb.IOException(GERMAN), UnicodeDecodeError("utf-8", GERMAN.encode("cp1252"), 0, 1, "")],
    ids=["in UTF-8", "in a code page"],
)
def test_a_file_held_on_windows_is_waited_for_in_any_language(tmp_path, monkeypatch, refusal):
    path = tmp_path / "plant.duckdb"
    create_if_absent(path)
    refusals, connect = [refusal] * 3, duckdb.connect

    def as_on_windows(*arguments, **options):
        if refusals:
            raise refusals.pop()
        return connect(*arguments, **options)

    monkeypatch.setattr(duckdb, "connect", as_on_windows)
    with writing(path) as db:
        assert (db.execute("FROM runs").fetchall(), refusals) == ([], [])


def test_the_duckdb_that_warns_of_leaks_cannot_be_installed():
    project = tomllib.loads((Path(__file__).parents[3] / "pyproject.toml").read_text("utf-8"))
    needed = map(Requirement, project["project"]["dependencies"])
    [versions] = (each.specifier for each in needed if each.name == "duckdb")
    assert "2.0.0" not in versions and duckdb.__version__ in versions
