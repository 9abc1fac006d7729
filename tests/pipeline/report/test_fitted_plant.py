"""A mast with three anemometers and three vanes, in a wind that keeps crossing north."""

import json
import re
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import truetag as api
from estimator.errors import InputError
from pipeline.operator.acting import accept
from pipeline.repair.repairing import repair
from pipeline.report.overview import write_overview
from pipeline.report.wording import summary_lines
from tests.pipeline.replay.scene import replayed
from tests.pipeline.run.site import Site

CLEAN, ROWS = 1500, 1400
STUCK, TURNED, SHIFTED = slice(100, 220), slice(400, 520), slice(800, ROWS)


def wind():
    random, rows = np.random.default_rng(0), CLEAN + ROWS
    speed, direction = lfilter([1], [1, -0.97], random.normal(size=(2, rows)))
    log = {f"speed{n}": 12 + speed / 2 + random.normal(0, 0.05, rows) for n in (1, 2, 3)}
    log |= {f"vane{n}": (15 * direction + random.normal(0, 1, rows)) % 360 for n in (1, 2, 3)}
    times = pd.date_range("2026-01-01", periods=rows, freq="10min", tz="UTC", name="time")
    return pd.DataFrame(log, times)


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    site, log = Site(tmp_path_factory.mktemp("mast")), wind()
    clean, honest, false = log[:CLEAN], log[CLEAN:], log[CLEAN:].copy()
    false.iloc[STUCK, 0] = false.iloc[STUCK.start - 1, 0]
    false.iloc[TURNED, 4] = (false.iloc[TURNED, 4] + 90) % 360
    false.iloc[SHIFTED, 2] += 3
    false.to_parquet(site.logs / "log.parquet")
    api.write_bank(api.design(api.fit(clean), clean=clean), site.folder / "bank.json")
    site.run(site.folder / "bank.json", wait_us=0)
    return SimpleNamespace(site=site, honest=honest, false=false)


@pytest.fixture
def mast(original, site):
    shutil.copy(original.site.db, site.db)
    return site


def drawings_of(page):
    return json.loads(re.search(r'id="drawings">(.*?)</script>', page.read_text())[1])


def test_repair_recovers_a_flat_line_an_angle_and_a_shift(original, tmp_path):
    repair(original.site.db, tmp_path / "repaired.parquet")
    log = pd.read_parquet(tmp_path / "repaired.parquet").set_index("time")
    tags = list(original.honest)
    assert ((log[tags] != original.false) == (original.honest != original.false)).all(axis=None)
    left = (log[tags] - original.honest + 180) % 360 - 180
    for tag, rows, most in (("speed1", STUCK, 0.2), ("vane2", TURNED, 4), ("speed3", SHIFTED, 0.2)):
        assert np.sqrt(np.mean(left[tag][rows] ** 2)) < most
    turned = log.vane2[TURNED]
    assert 0 <= turned.min() < 10 and 350 < turned.max() < 360


def test_repair_stops_where_the_sensor_was_accepted(original, site):
    bank = original.site.folder / "bank.json"
    original.false[700:900].to_parquet(site.logs / "before.parquet")
    site.run(bank, wait_us=0)
    accept(site.db, ["speed3"], "it was moved")
    original.false[900:1000].to_parquet(site.logs / "after.parquet")
    site.run(bank, wait_us=0)
    [mending] = repair(site.db, site.folder / "repaired.parquet").mendings
    assert mending.readings == 900 - SHIFTED.start


def test_the_incident_page_has_witnesses_and_no_states_or_second_opinion(mast):
    headline, story, *rest = summary_lines(replayed(mast, incident=1))
    assert headline.endswith("speed1 was stuck")
    assert re.match(r"speed1 was stuck at .* \(20 h\); speed\d and speed\d implied ", story)
    assert "decoder" not in " ".join(rest)
    drawings = drawings_of(mast.folder / "out" / "report.html")
    assert list(drawings) == ["sensor0", "witnesses0", "evidence"]
    assert sorted(drawings["witnesses0"]["tags"]) == ["speed2", "speed3"]


def test_a_shift_is_not_said_to_have_ended(mast):
    conclusions = replayed(mast, incident=3)
    assert [(s.tag, s.end_us) for s in conclusions.suspects] == [("speed3", None)]
    write_overview(mast.db, mast.folder / "overview.html")
    for text in (summary_lines(conclusions)[1], (mast.folder / "overview.html").read_text()):
        assert re.search(r"speed3 has read \S+ too high since .* no longer an alarm", text)


def test_what_ifs_keep_what_the_tests_had_learnt(mast, original):
    same = replayed(mast, incident=2, bank=original.site.folder / "bank.json")
    assert same.differences.windows == 0
    assert same.suspects[0].mean_error == pytest.approx(90, abs=3)  # the short way round
    assert replayed(mast, incident=2, without=("vane2",)).statuses.keys() == {"clear"}
    longer = replayed(mast, incident=2, window=6)
    assert ([s.tag for s in longer.suspects], longer.warnings) == (["vane2"], [])
    with pytest.raises(InputError, match="Try --method consistency"):
        replayed(mast, incident=2, method="vote")
