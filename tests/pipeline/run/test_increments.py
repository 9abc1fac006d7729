import errno
import os

import numpy as np
import pytest

from estimator.errors import InputError, TruetagError
from pipeline.logs.options import ReadOptions
from pipeline.run import arrivals
from tests.pipeline.run.site import BANK, PERIOD, ROWS, START, TAGS, TIME, Site, csv_text, readings

SKIPPED = "SELECT rows_repeated, rows_late, rows_rewritten FROM sources ORDER BY source_id"


def test_overlapping_pieces_give_the_unbroken_results(site, unbroken):
    for name, rows in enumerate([(0, 433), (400, 1050), (100, 200), (1049, ROWS)]):
        site.write(f"piece{name}", slice(*rows))
        site.run()
        assert site.warnings == []
    assert site.results() == unbroken
    assert site.rows(SKIPPED) == [(0, 0, 0), (33, 0, 0), (100, 0, 0), (1, 0, 0)]
    assert site.rows("SELECT DISTINCT status FROM sources") == [("read",)]


def test_unchanged_and_merely_touched_files_are_not_parsed_again(site, monkeypatch):
    site.write("a", slice(0, 100))
    touched = site.write("b", slice(100, 200))
    site.run()
    os.utime(touched, (1, 1))
    monkeypatch.delattr(arrivals, "survey")
    assert site.run().files == 0
    monkeypatch.delattr(arrivals, "file_hash")
    assert site.run().files == 0


def test_a_growing_csv_is_never_read_mid_number(site, unbroken):
    text = csv_text(slice(None))
    for length in (20, len(text) // 3, len(text) // 2, len(text) - 1):
        (site.logs / "live.csv").write_text(text[:length])
        site.run()
    assert "no line end" in site.warnings[0]
    site.run(wait_us=0)
    assert site.results() == unbroken
    assert site.rows("SELECT sum(rows_late + rows_rewritten) FROM sources") == [(0,)]


def test_a_long_log_may_be_cut_in_the_middle_of_a_time(site, unbroken):
    lines = [
        f"{time}Z,{tag},{value!r}\n"
        for time, row in zip(TIME.astype("datetime64[us]"), readings().T.tolist(), strict=True)
        for tag, value in zip(TAGS, row, strict=True)
    ]
    for name, part in enumerate((lines[:2502], lines[2501:])):
        (site.logs / f"{name}.csv").write_text("time,tag,value\n" + "".join(part))
        site.run()
        assert site.warnings == []
    assert site.results() == unbroken


def test_late_rows_are_reported_and_not_merged(site):
    site.write("holed", np.r_[0:300, 350:600])
    site.run()
    before = site.results()
    site.write("late", slice(290, 350))
    assert site.run().rows_late == 50
    assert "late.parquet: 50 late rows, the first at 2023-11-14 22:13:50 UTC" in site.warnings[0]
    assert site.rows(SKIPPED)[-1] == (10, 50, 0)
    assert site.results() == before


@pytest.mark.parametrize("jitter", [0, 1])
def test_one_rewritten_value_is_reported_and_the_new_rows_are_taken(site, unbroken, jitter):
    time = TIME + jitter * (np.arange(ROWS) % 7)
    site.write("log", slice(0, 900), time=time)
    site.run()
    values = readings().copy()
    values[4, 123] = np.nextafter(values[4, 123], 0)
    site.write("log", time=time, values=values)
    site.run()
    assert "1 rewritten rows" in site.warnings[0]
    assert site.rows(SKIPPED)[-1] == (899, 0, 1)
    assert site.results() == unbroken


@pytest.mark.parametrize("skim_bytes", [0, 10**9])
def test_rows_deleted_from_a_file_are_reported(site, monkeypatch, skim_bytes):
    monkeypatch.setattr("pipeline.intake.source.SKIM_BYTES", skim_bytes)
    site.write("log", slice(0, 900))
    site.run()
    site.write("log", np.r_[0:400, 700:900])
    assert site.run().rows_rewritten == 300


@pytest.mark.parametrize(("ahead", "where"), [(10**15, 250), (10**9, 599), (10**15, "alone")])
def test_a_row_far_in_the_future_makes_nothing_late(site, unbroken, ahead, where):
    stray = TIME[600] + ahead
    if where == "alone":
        site.write("first", slice(0, 600))
        site.write("stray", slice(0, 1), time=np.array([stray]))
    else:
        values = np.insert(readings(), where + 1, 0, axis=1)
        site.write("first", slice(0, 601), time=np.insert(TIME, where + 1, stray), values=values)
    site.run()
    assert "far ahead of the others" in site.warnings[0]
    site.write("second", slice(600, None))
    site.run()
    assert site.results() == unbroken


def test_rows_after_a_long_outage_are_taken_once_they_bear_each_other_out(site):
    time = TIME + (np.arange(ROWS) >= 600) * 10**15
    site.write("first", slice(0, 602), time=time)
    assert site.run().counts.samples == 600
    site.write("second", slice(602, 620), time=time)
    assert site.run().counts.samples == 20


def test_later_files_wait_for_one_that_is_half_written(site, unbroken):
    site.write("1", slice(0, 500))
    site.write("3", slice(1000, None))
    middle = site.write("2", slice(500, 1000))
    whole = middle.read_bytes()
    middle.write_bytes(whole[:3000])
    assert site.run().counts.samples == 500
    middle.write_bytes(whole)
    site.run()
    assert site.results() == unbroken


def test_later_files_wait_for_the_rest_of_a_cut_line(site, unbroken):
    text = csv_text(slice(0, 500))
    (site.logs / "1.csv").write_text(text[:-4])
    site.write("2", slice(500, None))
    assert [site.run().counts.samples for _ in range(2)] == [499, 0]
    (site.logs / "1.csv").write_text(text)
    site.run()
    assert site.results() == unbroken


def test_a_full_temporary_folder_stops_the_run_and_blames_no_file(site, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    site.write("1")
    with monkeypatch.context() as broken, pytest.raises(TruetagError, match="Free some space"):
        broken.setattr("pipeline.intake.source._scan", full)
        site.run()
    assert site.run().counts.samples == ROWS


def test_a_file_that_stays_half_written_holds_nothing_up_for_good(site):
    site.write("1", slice(0, 500))
    site.write("3", slice(1000, None))
    middle = site.write("2", slice(500, 1000))
    middle.write_bytes(middle.read_bytes()[:3000])
    site.run()
    summary = site.run()
    assert (summary.counts.samples, summary.files_unreadable) == (500, 1)
    assert "2.parquet" in site.warnings[0]


def test_a_corrupt_file_is_reported_once_and_none_of_it_is_used(site):
    site.write("good", slice(0, 500))
    bad = site.write("bad", slice(500, None))
    data = bad.read_bytes()
    bad.write_bytes(data[:9000] + bytes(30_000) + data[39_000:])
    assert site.run().counts.samples == 500
    assert "bad.parquet" in site.warnings[0]
    assert (site.run().files_unreadable, site.warnings) == (1, [])


def test_damage_deep_in_a_large_file_stops_one_run_only(site, monkeypatch):
    monkeypatch.setattr("pipeline.intake.source.SKIM_BYTES", 0)
    site.write("good", slice(1000, None))
    bad = site.write("bad", slice(0, 1000))
    data = bad.read_bytes()
    bad.write_bytes(data[:15_000] + bytes(25_000) + data[40_000:])
    with pytest.raises(InputError, match=r"(?s)bad\.parquet.*next run"):
        site.run()
    summary = site.run()
    assert (summary.counts.samples, summary.files_unreadable) == (500, 1)


def test_files_of_different_tags_may_arrive_in_different_runs(site, unbroken):
    groups = (TAGS[:1], TAGS[1:3], TAGS[3:])
    for number, tags in enumerate(groups):
        site.write(f"early{number}", slice(0, 600 + number), tags=tags)
    site.run()
    for number, tags in enumerate(groups):
        site.write(f"later{number}", slice(600 + number, None), tags=tags)
        site.run()
    assert site.results() == unbroken


def test_a_fast_log_may_be_split_by_tag_and_by_run_within_a_sample(site, tmp_path):
    time, whole = START + np.arange(ROWS) * PERIOD // 4, Site(tmp_path / "whole")
    whole.write("every fourth", slice(0, 1001, 4), time=time)
    whole.run()
    site.write("a1", slice(0, 500), time=time, tags=TAGS[:2])
    site.write("b1", slice(0, 499), time=time, tags=TAGS[2:])
    site.run()
    for name, start, tags in (("a2", 500, TAGS[:2]), ("b2", 499, TAGS[2:])):
        site.write(name, slice(start, 1001), time=time, tags=tags)
        assert site.run().rows_late == 0
    assert site.results() == whole.results()


def test_a_tag_whose_files_stop_is_waited_for_no_longer_than_stated(site):
    site.write("stops", slice(0, 600), tags=TAGS[4:], age=100)
    site.write("goes on", tags=TAGS[:4], age=100)
    assert site.run().counts.samples == 600
    assert "stops.parquet" in site.warnings[0]
    summary = site.run(wait_us=60_000_000)
    assert (summary.counts.samples, summary.latest.missing) == (ROWS - 600, ["y4"])


def test_a_column_that_is_dropped_from_a_series_is_missing_at_once(site):
    site.write("1", slice(0, 600))
    site.run()
    site.write("2", slice(600, None), tags=TAGS[:4])
    assert site.run().latest.missing == ["y4"]


def test_a_waiting_file_that_vanishes_is_reported(site):
    path = site.write("1", slice(0, 600), time=np.where(TIME[599] == TIME, TIME + 10**12, TIME))
    site.run()
    path.unlink()
    site.run()
    assert site.rows("SELECT status FROM sources") == [("lost",)]


def test_an_ambiguous_file_stops_the_run_and_loses_nothing(site):
    lines = (f"03/04/2026 10:00:{k / 10:04.1f},1,2,3,4,5\n" for k in range(50))
    (site.logs / "a.csv").write_text(f"time,{','.join(TAGS)}\n{''.join(lines)}")
    with pytest.raises(InputError, match="--day-first"):
        site.run()
    assert site.run(options=ReadOptions(day_first=True)).counts.samples == 50
    assert site.rows("SELECT outcome FROM runs") == [("failed",), ("succeeded",)]


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (b"PAR1 and no more", "footer"),
        (f"time,{','.join(TAGS)}\n".encode(), "no rows"),
        (b"time,u,y1\n2026-01-01T00:00:00,1,2\n", "'y2', 'y3', 'y4'"),
        (b"time,flow\n2026-01-01T00:00:00,1\n", "It has 'flow'"),
    ],
)
def test_a_log_of_no_use_is_bad_input_every_time(site, truetag, content, complaint):
    log = site.logs / "log"
    log.write_bytes(content)
    for _ in range(2):
        done = truetag("run", BANK, log, "--db", site.db, "--no-prefect")
        assert (done.code, complaint in done.err) == (2, True), done.err


def test_an_empty_folder_is_no_error_but_a_glob_that_matches_nothing_is(site, truetag):
    assert site.run().counts.samples == 0
    assert truetag("run", BANK, site.logs / "*.x", "--db", site.db, "--no-prefect").code == 2


def test_a_hold_shorter_than_the_period_is_refused(site):
    with pytest.raises(InputError, match="--hold"):
        site.run(hold_us=PERIOD // 2)
