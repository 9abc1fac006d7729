import shutil

import numpy as np
import pytest

from pipeline.files.bank_file import write_bank
from tests.pipeline.replay.scene import altered, at, biased, stored, tamper
from tests.pipeline.run.site import csv_text

SAMPLE = f"WHERE epoch_us(time) = {at(700)}"
WINDOW = f"WHERE epoch_us(window_start) = {at(700)}"
WHEN = "2023-11-14 22:14:30 UTC"
NUDGE = f"""UPDATE _store.estimates SET "x:x2" = "x:x2" + 1e-13 {SAMPLE}"""


def test_an_untouched_database_is_intact(original, truetag):
    result = truetag("verify", original.db)
    assert result.code == 0
    assert "1,500 estimates and 15 verdicts reproduced bit for bit" in result.out


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        (f"UPDATE _store.windows SET status = 2 {WINDOW}", [WHEN, "'clear'", "give 'isolated'"]),
        (f"UPDATE _store.windows SET isolated = NULL {WINDOW}", [WHEN, "isolated NULL"]),
        (f"UPDATE _store.windows SET evidence = [0.5] {WINDOW}", [WHEN, "evidence against y"]),
        (f"DELETE FROM _store.windows {WINDOW}", ["`windows`", WHEN, "is gone"]),
        ("DELETE FROM _store.alerts WHERE alert_id = 2", ["alert_id 2 is gone"]),
        ("UPDATE _store.alerts SET isolated = 1 WHERE alert_id = 1", ["alert_id 1 was edited"]),
        ("INSERT INTO _store.alerts FROM _store.alerts", ["alert_id 1 was added"]),
        (NUDGE.replace("1e-13", "1e-7"), ["`estimates`", WHEN, "has x2"]),
        (f"DELETE FROM _store.estimates {SAMPLE}", [WHEN, "is gone"]),
        (f"INSERT INTO _store.estimates FROM _store.estimates {SAMPLE}", [WHEN, "was added"]),
        ("INSERT INTO _store.estimates (time) VALUES ('2030-01-01')", ["after the last run"]),
        ("INSERT INTO _store.estimates (time) VALUES ('2001-01-01')", ["was added"]),
        ("UPDATE banks SET json = replace(json, 'y4', 'y5')", ["text of bank 1"]),
        ("""UPDATE banks SET sensors = '["y1", "y3", "y2", "y4"]'""", ["row of bank 1"]),
        ("UPDATE runs SET bank_sha256 = '0'", ["run 1"]),
        ("DELETE FROM runs", ["`runs`"]),
        ("UPDATE runs SET versions = NULL", ["cannot be read"]),
        ("DELETE FROM banks", ["`banks`"]),
        ("DROP TABLE sources", ["cannot be read"]),
        ("UPDATE _store.checkpoints SET samples = 7", ["checkpoint"]),
        ("DELETE FROM sources", ["source_id 1"]),
        (
            "UPDATE _store.position SET state = (SELECT state FROM _store.checkpoints)",
            ["checkpoint"],
        ),
        ("UPDATE _store.passes SET through_us = through_us - 9000000", ["holds 1,500 estimates"]),
        ("UPDATE _store.notes SET sign = 2", ["`findings`", "sign 2, but the logs give 1"]),
        ("UPDATE _store.notes SET sign = NULL", ["`findings`", "sign NULL"]),
        ("UPDATE _store.notes SET source = started", ["`findings`", "the logs give NULL"]),
        ("UPDATE _store.signs SET reason = 'it is fine'", ["reason"]),
        ("UPDATE _store.signs SET detector = 'vote'", ["detector"]),
        ("DELETE FROM _store.signs", ["detector"]),
        ("UPDATE _store.protection SET reach = reach * 1.01", ["`sensors`"]),
        ("UPDATE _store.protection SET reach = NULL", ["`sensors`"]),
        ("UPDATE _store.rules SET rule = 2", ["was changed"]),
        ("DROP VIEW evidence", ["`evidence`"]),
        (
            "CREATE TABLE t AS FROM incidents; DROP VIEW incidents;"
            "ALTER TABLE t RENAME TO incidents; UPDATE incidents SET sensors = ['y1']",
            ["incident_id 1 was edited"],
        ),
        (
            "CREATE TABLE t AS FROM windows; UPDATE t SET status = 'clear' " + WINDOW + ";"
            "CREATE OR REPLACE VIEW windows AS FROM t",
            [f"window_start {WHEN} was edited"],
        ),
        (
            "DELETE FROM _store.alerts;"
            "CREATE OR REPLACE VIEW _store.due_alerts AS FROM _store.alerts",
            ["alert_id 1 is gone"],
        ),
    ],
)
def test_a_changed_row_is_named(copy, truetag, statement, named):
    tamper(copy, statement)
    result = truetag("verify", copy.db)
    assert result.code == 1
    assert [text for text in named if text not in result.err] == []


@pytest.mark.parametrize("rows", [slice(0, 1200), slice(None)], ids=["in place", "and extended"])
def test_one_edited_reading_is_named_even_if_no_result_depends_on_it(site, truetag, rows):
    values = biased()
    log = stored(site, values, slice(0, 1200))
    values[3, 700] = np.nextafter(values[3, 700], 0)
    site.write("all", rows, values=values)
    for command in (["verify"], ["replay", "--incident", 1, "-o", site.folder, "--no-prefect"]):
        result = truetag(*command, site.db)
        assert result.code == 1
        assert f"{log} was changed" in result.err
        assert f"y3 at {WHEN}" in result.err


@pytest.mark.parametrize("fate", ["differs", "is gone"])
def test_an_unedited_copy_does_not_hide_an_edit(site, truetag, fate):
    values = biased()
    log = stored(site, values)
    copy = shutil.copy(log, site.folder)
    site.write("all", slice(300, None), values=values)  # a rolling export
    assert truetag("verify", site.db).code == 0

    values[3, 700] = 0 if fate == "differs" else np.nan
    site.write("all", values=values)
    named = f"{log} was changed. The first reading that {fate} is y3 at {WHEN}."
    result = truetag("verify", site.db)
    assert (result.code, named in result.err, copy in result.err) == (1, True, True)
    result = truetag("replay", site.db, "--incident", 1, "-o", site.folder / "out", "--no-prefect")
    assert (result.code, f"warning: {named}" in result.err) == (0, True)


def test_a_log_that_lost_a_row_or_is_no_log_any_more(site, truetag):
    log = stored(site, biased(), slice(0, 1200))
    site.write("all", np.delete(np.arange(1500), 700), values=biased())
    assert "It had 6,000 readings" in truetag("verify", site.db).err
    log.write_text("not a log")
    result = truetag("verify", site.db)
    assert (result.code, f"{log} was changed" in result.err) == (1, True)


def test_a_large_log_whose_readings_were_not_counted(site, truetag):
    stored(site, biased(), slice(0, 1200))
    tamper(site, """UPDATE _store.source_shapes SET shape = replace(shape, ': 6000', ': null')""")
    site.write("all", values=biased())
    assert truetag("verify", site.db).code == 0
    site.write("all", np.delete(np.arange(1500), 700), values=biased())
    assert "It had 1,200 rows, and now has 1,199" in truetag("verify", site.db).err


def test_logs_that_grew_are_intact(site, truetag):
    text = site.logs / "text.csv"
    text.write_text(csv_text(slice(0, 300)))
    site.run()
    text.write_text(csv_text(slice(0, 500)))
    site.write("columns", slice(600, 900))
    site.run()
    site.write("columns", slice(600, 1200))
    site.run()
    text.write_text(csv_text(slice(0, 600)) + "2023-11-")
    site.write("columns", slice(600, None))
    result = truetag("verify", site.db)
    assert result.code == 0
    assert "text.csv is appended to" in result.out
    assert "columns.parquet is rewritten with more rows" in result.out


def test_logs_that_moved_are_found_by_their_hash(site, truetag, tmp_path_factory):
    log = stored(site, biased())
    rotated = log.rename(log.with_name("all.parquet.1"))
    site.write("all", slice(0, 10), time=at(np.arange(1500, 1510)))
    assert truetag("verify", site.db).code == 0

    archive = tmp_path_factory.mktemp("archive")
    rotated.rename(archive / "renamed.parquet")
    log.unlink()
    result = truetag("verify", site.db)
    assert (result.code, "--logs" in result.err, "changed" in result.err) == (2, True, False)
    assert truetag("verify", site.db, "--logs", archive).code == 0


def test_a_folder_that_moved_whole_needs_no_flag(site, truetag, tmp_path_factory):
    stored(site, biased())
    moved = tmp_path_factory.mktemp("moved") / "plant"
    shutil.move(site.folder, moved)
    assert truetag("verify", moved / site.db.name).code == 0


def test_many_runs_checkpoints_and_banks_are_intact(site, truetag, example_bank, monkeypatch):
    monkeypatch.setattr("pipeline.run.analysis.CHECKPOINT_SAMPLES", 200)
    other = site.folder / "other.json"
    write_bank(altered(example_bank, window=30), other)
    other.write_bytes(b"\xef\xbb\xbf" + other.read_bytes())
    site.write("a", slice(0, 555))
    site.run(chunk_rows=130)
    site.write("b", slice(500, 1100))
    site.run(other, new_bank=True, chunk_rows=170)
    site.write("c", slice(1250, None))
    site.run(new_bank=True)
    result = truetag("verify", site.db)
    assert (result.code, "Banks:     3 checked" in result.out) == (0, True)
