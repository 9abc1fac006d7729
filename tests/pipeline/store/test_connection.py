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
