"""A grouped bank through the commands."""

import json

import duckdb

from pipeline.files.bank_file import write_bank
from pipeline.files.examples import example_path
from tests.estimator.grouped.banks import ring


def test_check_and_design_say_which_bank_they_make(truetag, tmp_path):
    checked = truetag("check", example_path("example.toml"), "--grouped").out
    assert "To reach q = 2, duplicate y" in checked
    made = truetag("design", example_path("example.toml"), "-o", tmp_path / "b.json", "--grouped")
    assert "It is a grouped bank: 3 disjoint groups of 1 to 2 sensors." in made.err


def test_liars_are_found_scored_replayed_and_verified(truetag, tmp_path):
    bank, honest, log, db = (tmp_path / n for n in ("b.json", "h.parquet", "a.parquet", "t.duckdb"))
    write_bank(ring(), bank)
    attacks = ("--attack", "LR_1A bias 60 50min 80min", "--attack", "WT_9B bias 1e308 50min 80min")
    for command in (
        ("simulate", example_path("ring.toml"), "-o", honest, "--rows", 1500),
        ("inject", honest, "-o", log, *attacks),
        ("run", bank, log, "--db", db, "--no-prefect"),
        ("replay", db, "--incident", 1, "-o", tmp_path, "--no-prefect"),
        ("verify", db),
    ):
        result = truetag(*command)
        assert result.code == 0, result.err
    assert "100" in truetag("score", db, tmp_path / "a.truth.csv").out

    suspects = {
        s["tag"]: s for s in json.loads((tmp_path / "findings.json").read_text())["suspects"]
    }
    assert suspects.keys() == {"LR_1A", "WT_9B"}
    assert abs(suspects["LR_1A"]["mean_error"] - 60) < 3
    with duckdb.connect(db) as stored:
        excluded = stored.execute("SELECT excluded FROM estimates ORDER BY time").fetchall()
        query = "SELECT max(abs(secure)), max(abs(trusting)) FROM read_parquet(?)"
        [(secure, trusting)] = stored.execute(query, [str(tmp_path / "states.parquet")]).fetchall()
    assert excluded[700] == (["LR_1A", "WT_9B"],)
    assert secure < 1 < 1e20 < trusting
