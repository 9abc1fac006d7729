from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from estimator.errors import InputError
from pipeline.intake import source
from pipeline.intake.load import load_logs
from pipeline.logs.options import ReadOptions

START = 1_699_999_200_000_000


def write(path, offsets_us, **columns):
    time = pa.array(START + np.asarray(offsets_us, np.int64), pa.timestamp("us", "UTC"))
    pq.write_table(pa.table({"time": time, **columns}), path)
    return path


@pytest.mark.parametrize("period", [20_000, 1_500_000, 60_000_000, 900_000_000, 3_600_000_000])
@pytest.mark.parametrize("jitter", [0, 0.001, 0.2])
def test_the_period_is_found_through_jitter_and_gaps(tmp_path, period, jitter):
    slots = np.delete(np.arange(700), np.s_[300:380])
    offsets = (slots + np.random.default_rng(0).uniform(-jitter, jitter, len(slots))) * period
    path = write(tmp_path / "log.parquet", offsets, a=slots * 1.5)
    log = load_logs([path], ["a"], None, ReadOptions())
    assert log.period_us == period
    assert np.array_equal(log.chunk.index - START // period, slots)
    assert log.counts.samples_absent == 80


def test_tags_are_gathered_from_files_in_any_order(tmp_path):
    k = np.arange(50)
    write(tmp_path / "1.parquet", k[::-1] * 10**6, b=k[::-1] * 2.0)
    write(tmp_path / "2.parquet", k[20:] * 10**6, a=k[20:] * 1.0)
    write(tmp_path / "3.parquet", k[:30] * 10**6, a=k[:30] * 1.0)
    log = load_logs([tmp_path], ["a", "b"], 10**6, ReadOptions())
    assert np.array_equal(log.chunk.values, [k, 2 * k])
    assert log.warnings == ["Duplicate rows skipped: 10."]


@pytest.mark.parametrize(("spacing", "spelled"), [(100_000, "100 ms"), (1_250_000, "1.25 s")])
def test_another_period_than_the_plants_is_said_so(tmp_path, spacing, spelled):
    path = write(tmp_path / "log.parquet", np.arange(500) * spacing, a=np.ones(500))
    warning = load_logs([path], ["a"], 10**6, ReadOptions()).warnings[0]
    assert f"every {spelled}, but the plant's period is 1 s" in warning


def test_a_lacking_tag_is_named_beside_those_that_there_are(tmp_path):
    path = write(tmp_path / "log.parquet", [0, 1], flow=[1.0, 2.0])
    with pytest.raises(InputError, match=r"log.parquet.*'level'.*It has 'flow'"):
        load_logs([path], ["flow", "level"], None, ReadOptions())


@pytest.mark.parametrize("zone", ["UTC", None])
@pytest.mark.parametrize("oddity", ["none", "no time", "out of order"])
def test_a_skimmed_file_has_the_shape_of_one_that_is_read(tmp_path, monkeypatch, zone, oddity):
    times = (1_700_000_000 + np.cumsum(1 + np.arange(10_000) // 3000)).tolist()
    times[5000] = {"none": times[5000], "no time": None, "out of order": 10**9}[oddity]
    log = tmp_path / "log.parquet"
    columns = {"time": pa.array(times, pa.timestamp("s", zone)), "A": np.arange(10_000) / 7}
    pq.write_table(pa.table(columns), log)
    read = source.survey(log, ReadOptions(), ["A"], growing=False)
    monkeypatch.setattr(source, "SKIM_BYTES", 0)
    skimmed = source.survey(log, ReadOptions(), ["A"], growing=False)
    assert skimmed == replace(read, shape=replace(read.shape, readings=None), notes=skimmed.notes)
    assert skimmed.notes["facts"] == read.notes["facts"]
