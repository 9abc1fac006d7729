import duckdb
import pytest

from pipeline.report.series import BUCKETS, Buckets, bucket_width, lines
from pipeline.report.window_grid import window_grid
from pipeline.store.connection import reading
from tests.pipeline.replay.scene import at, biased, stored
from tests.pipeline.run.site import PERIOD

SECOND = 1_000_000


def thinned(second, value, rows=200_000, focus=()):
    """A series given in SQL, of the row number i."""
    with duckdb.connect() as db:
        db.execute(f"""CREATE TABLE s AS SELECT make_timestamptz(({second}) * {SECOND}) AS time,
            ({value})::DOUBLE AS v FROM range({rows}) r(i)""")
        width = bucket_width(db, "SELECT epoch_us(time) AS us FROM s", SECOND)
        line = lines(db, "s", {"v": "v"}, Buckets(width, SECOND, focus))["v"]
    assert len(line["t"]) < 5 * BUCKETS
    return dict(zip(line["t"], line["y"], strict=True)), line


def test_spikes_are_kept_where_they_were():
    value = "CASE i WHEN 70001 THEN 9 WHEN 70002 THEN -9 WHEN 5 THEN 1e308 ELSE sin(i) END"
    points, line = thinned("i - 100", value)
    assert (points[69_901_000], points[69_902_000]) == (9, -9)
    assert (line["above"], line["below"]) == ([-95_000], [])
    assert None not in points.values()


def test_a_long_gap_breaks_the_line_and_costs_no_detail():
    points, _ = thinned("i + (i >= 500)::INT * 1000000000", "i", rows=1000)
    assert list(points.values()) == [*range(500), None, *range(500, 1000)]


def test_scattered_samples_stay_few():
    assert max(filter(None, thinned("i * 977", "i")[0].values())) == 199_999


def test_every_sample_near_an_onset_is_kept():
    points, _ = thinned("i", "i", focus=[1234 * SECOND])
    assert set(range(1200, 1270)) <= set(points.values())


@pytest.mark.parametrize("buckets", [1000, 4])
def test_the_map_keeps_one_alarmed_window_and_a_gap(site, monkeypatch, buckets):
    monkeypatch.setattr("pipeline.report.window_grid.BUCKETS", buckets)
    stored(site, biased(320, 380), [*range(600), *range(1200, 1500)])
    with reading(site.db) as db:
        drawing = window_grid(db, ["y1", "y3"], PERIOD).evidence_map(())
    cell, gap = drawing["status"].index("isolated"), drawing["status"].index("no_data")
    assert drawing["edges"][cell] <= at(300) / 1000 < drawing["edges"][cell + 1]
    assert drawing["evidence"][0][cell] < 1 < drawing["evidence"][1][cell]
    assert drawing["edges"][gap : gap + 2] == [at(600) / 1000, at(1200) / 1000]
