"""A database remembers what earlier files settled, and replay reads each file as its run did."""

import io
import json
from zipfile import ZipFile

import duckdb
import pandas as pd
import pytest

from estimator.errors import InputError
from pipeline.logs.options import ReadOptions
from tests.pipeline.run.site import TAGS, readings

NOON = pd.Timestamp("2026-04-03 12:00")


def table(rows, start=NOON):
    frame = pd.DataFrame(readings()[:, rows].T, columns=TAGS)
    frame.insert(0, "time", start + pd.to_timedelta(100 * rows.start + 100 * frame.index, "ms"))
    return frame


def write(site, name, frame, **how):
    frame.to_csv(site.logs / name, index=False, **how)


def assert_verifies(truetag, site):
    result = truetag("verify", site.db)
    assert result.code == 0, result.out + result.err


@pytest.mark.parametrize("name", ["Quality", "Kennzeichen"])
@pytest.mark.parametrize("bad", [24, 0])
def test_a_file_of_nothing_but_bad_flags_stops_no_run(site, truetag, name, bad):
    def long(rows, flag):
        return table(rows).melt("time", var_name="tag").assign(**{name: flag})

    write(site, "a.csv", long(slice(0, 300), 192))
    site.run(wait_us=0)
    write(site, "b.csv", long(slice(300, 400), bad))
    assert site.run(wait_us=0).counts.values_missing == 100 * len(TAGS)
    write(site, "c.csv", long(slice(400, 500), 192))
    counts = site.run(wait_us=0).counts
    assert (counts.samples, counts.values_missing) == (100, 0)
    assert_verifies(truetag, site)


def test_the_order_of_dates_is_remembered(site, truetag):
    slashes = {"date_format": "%d/%m/%Y %H:%M:%S.%f"}
    write(site, "a.csv", table(slice(0, 300), NOON - pd.Timedelta(days=3)), **slashes)
    site.run()
    write(site, "b.csv", table(slice(0, 300)), **slashes)
    site.run()
    [(last,)] = site.rows("SELECT epoch_us(max(last_time)) FROM sources")
    assert pd.Timestamp(last, unit="us").floor("h") == NOON

    # A file that shows the opposite ends the habit, but does not change how b.csv was read.
    later = table(slice(0, 300), NOON + pd.Timedelta(days=10))
    write(site, "c.csv", later, date_format="%m/%d/%Y %H:%M:%S.%f")
    site.run()
    assert_verifies(truetag, site)
    write(site, "d.csv", table(slice(0, 300), NOON + pd.Timedelta(days=31)), **slashes)
    with pytest.raises(InputError, match=r"d\.csv.*--day-first"):
        site.run()


def test_the_decimal_mark_is_remembered(site, truetag):
    write(site, "a.csv", table(slice(0, 300)), sep="\t", decimal=",")
    site.run()
    write(site, "b.csv", table(slice(300, 310)).assign(**dict.fromkeys(TAGS, "1,234")), sep="\t")
    assert site.run(wait_us=0).counts.values_missing == 0
    [(notes,)] = site.rows("SELECT notes FROM sources WHERE path LIKE '%b.csv'")
    assert json.loads(notes)["facts"]["decimal mark"].startswith("comma")
    assert_verifies(truetag, site)


def test_files_that_arrive_one_by_one_in_the_repeated_hour(site, truetag):
    starts = pd.date_range("2026-10-24 23:40Z", "2026-10-25 01:30Z", freq="20min")
    for number, start in enumerate(starts):
        frame = table(slice(20 * number, 20 * number + 20))
        times = pd.date_range(start, periods=20, freq="min").tz_convert("Europe/Berlin")
        write(site, f"{number}.csv", frame.assign(time=times.tz_localize(None)))
        site.run(options=ReadOptions(timezone="Europe/Berlin"), hold_us=60_000_000)
    found = site.rows("SELECT epoch_us(first_time) FROM sources ORDER BY source_id")
    assert [pd.Timestamp(us, unit="us", tz="UTC") for (us,) in found] == list(starts)
    assert_verifies(truetag, site)


def test_a_tag_that_changes_its_unit_is_refused(site):
    write(site, "a.csv", table(slice(0, 300)).rename(columns={"y1": "y1 [bar]"}))
    site.run()
    write(site, "b.csv", table(slice(300, 400)).rename(columns={"y1": "y1 [kPa]"}))
    with pytest.raises(
        InputError, match=r"b\.csv: gives 'y1' in kPa, but .*a\.csv gives it in bar"
    ):
        site.run()


def test_a_device_may_be_replaced_but_not_doubled(site):
    write(site, "a.csv", table(slice(0, 300)).assign(LoggerID="L1"))
    write(site, "b.csv", table(slice(300, 600)).assign(LoggerID="L2"))
    assert site.run(wait_us=0).counts.samples == 600
    write(site, "c.csv", table(slice(500, 700)).assign(LoggerID="L3"))
    with pytest.raises(InputError, match=r"c\.csv: gives 'u' of 'L3'.*'L2\.u'"):
        site.run()


def test_an_archive_gives_the_results_of_its_files(site, truetag):
    with ZipFile(packed := io.BytesIO(), "w") as archive:
        for tag in TAGS:
            frame = table(slice(0, 300))[["time", tag]].rename(columns={tag: "value"})
            archive.writestr(f"{tag}.csv", frame.to_csv(index=False))
    (site.logs / "export.zip").write_bytes(packed.getvalue())
    counts = site.run(wait_us=0).counts
    assert (counts.samples, counts.values_missing) == (300, 0)
    assert_verifies(truetag, site)


def test_a_file_that_the_first_release_misread_is_not_called_tampered_with(site, truetag):
    write(site, "a.csv", table(slice(0, 300)).assign(tz="EDT"))
    site.run()
    with duckdb.connect(site.db) as db:  # as 0.1.0 recorded it, which ignored the zone
        db.execute("""UPDATE sources SET notes = json_merge_patch(notes, '{"recalled": null}'),
            first_time = first_time - INTERVAL 4 HOUR""")
    result = truetag("verify", site.db)
    assert result.code == 2
    assert "is unchanged, but truetag 0.1.0" in result.err
