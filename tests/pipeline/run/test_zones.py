import pytest

from estimator.errors import InputError
from pipeline.logs.options import ReadOptions
from tests.pipeline.run.site import csv_text

BERLIN = ReadOptions(timezone="Europe/Berlin")


def write_without_zone(site, name, rows):
    (site.logs / name).write_text(csv_text(rows).replace("Z,", ","))


def test_assuming_utc_is_said_once_and_a_later_zone_is_warned_of(site):
    write_without_zone(site, "a.csv", slice(0, 300))
    site.run()
    assert "read as UTC" in site.warnings[0]
    write_without_zone(site, "b.csv", slice(300, 400))
    site.run()
    assert site.warnings == []
    site.run(options=BERLIN)
    assert "new database" in site.warnings[0]


def test_a_forgotten_zone_is_refused_and_nothing_is_lost(site):
    write_without_zone(site, "a.csv", slice(0, 300))
    site.run(options=BERLIN)
    write_without_zone(site, "b.csv", slice(300, 400))
    with pytest.raises(InputError, match=r"b\.csv.*--timezone Europe/Berlin"):
        site.run()
    assert site.run(options=BERLIN).counts.samples == 100
    assert site.warnings == []
