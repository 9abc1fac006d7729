from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from typer.testing import CliRunner

from estimator.errors import InputError
from flows.cli import app
from pipeline.logs import importing, readings
from pipeline.logs.importing import import_logs
from pipeline.logs.options import ReadOptions

EXPORTS = Path(__file__).parent / "exports"
BERLIN = ["--timezone", "Europe/Berlin"]


def run_import(*arguments):
    return CliRunner().invoke(app, ["import", *map(str, arguments)], catch_exceptions=False).stdout


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("wincc-long.csv", BERLIN),
        ("spreadsheet-de.csv", BERLIN),
        ("campbell-toa5.dat", []),
        ("influx-annotated.csv", []),
        ("commented-header.csv", []),
        ("quality-long-utf16.txt", []),
        ("one-tag-per-file/*.csv", []),
    ],
)
def test_every_export_gives_the_expected_log(tmp_path, name, flags):
    run_import(EXPORTS / name, "-o", tmp_path / "log.parquet", *flags)
    expected = pd.read_csv(EXPORTS / "expected.csv", parse_dates=["time"])
    table = pq.read_table(tmp_path / "log.parquet").select(list(expected))
    assert table.schema.types == [pa.timestamp("us", "UTC"), *[pa.float64()] * 3]
    assert table.to_pydict() == pa.table(expected).to_pydict()


def test_ambiguous_dates_leave_no_output(tmp_path):
    with pytest.raises(InputError, match="--day-first or --month-first"):
        run_import(EXPORTS / "ambiguous-dates.csv", "-o", tmp_path / "log.parquet")
    assert not list(tmp_path.iterdir())
    said = run_import(
        EXPORTS / "ambiguous-dates.csv", "-o", tmp_path / "a.parquet", "--month-first"
    )
    assert "from 2026-03-04 00:00:00 UTC" in said


def test_the_summary_says_what_was_understood_and_lost(tmp_path):
    said = run_import(EXPORTS / "wincc-long.csv", "-o", tmp_path / "log.parquet", *BERLIN)
    for phrase in (
        "layout long",
        "time zone Europe/Berlin",
        "period 30 min",
        "tags 3: TT_101, TT_102, FT_201",
        "1 row: not a tag (line 32: '$RT_OFF$')",
        "1 value: bad quality (line 12: '0')",
    ):
        assert phrase in " ".join(said.split())


def test_the_output_is_never_an_input(tmp_path):
    (tmp_path / "a.csv").write_text("time,A\n2026-10-24 22:00,1\n")
    first, again = (run_import(tmp_path, "-o", tmp_path / "log.parquet") for _ in range(2))
    assert first == again
    with pytest.raises(InputError, match="one of the files to read"):
        run_import(tmp_path / "a.csv", "-o", tmp_path / "a.csv")


def test_repeats_and_conflicts_are_counted(tmp_path):
    (tmp_path / "a.csv").write_text("time,A 1\n1792881000,1\n1792881001,Bad\n1792881002,3\n")
    (tmp_path / "b.csv").write_text(
        "time,a_1\n1792881000,1\n1792881001,2\n1792881002,4\n1792881003,"
    )
    result = import_logs(sorted(tmp_path.iterdir()), tmp_path / "log.parquet", ReadOptions())
    assert pq.read_table(tmp_path / "log.parquet").drop("time").to_pydict() == {
        "A 1": [1, 2, 3, None]
    }
    assert (result.repeats, result.conflicts) == (1, 2)


@pytest.mark.parametrize("rows", ["A,@1,1\nB,@1,Bad\nA,@2,2\nB,@2,4\n", "A,@1,1\nB,@2,Bad\n"])
def test_importing_keeps_bad_apart_from_silent(tmp_path, read, read_file, rows):
    direct = read("tag,time,value\n" + rows)
    import_logs([direct.log.path], tmp_path / "log.parquet", ReadOptions())
    assert read_file(tmp_path / "log.parquet").series == direct.series


@pytest.mark.parametrize("seed", range(3))
def test_shuffled_overlapping_files_merge_like_a_pandas_pivot(tmp_path, monkeypatch, seed):
    monkeypatch.setattr(readings, "RUN_READINGS", 300)
    monkeypatch.setattr(importing, "RUN_READINGS", 300)
    monkeypatch.setattr(readings, "_INDEX_STEP", 7)
    random = np.random.default_rng(seed)
    times = pd.date_range("2026-01-01", periods=900, freq="s", tz="UTC", unit="us", name="time")
    wide = pd.DataFrame(random.normal(size=(900, 3)), times, ["A", "B", "C"])
    wide = wide.mask(random.random(wide.shape) < 0.3).dropna(how="all")
    long = wide.melt(var_name="tag", ignore_index=False).dropna()
    wide[:400].sample(frac=1, random_state=seed).to_csv(tmp_path / "a.csv")
    long[long.index >= wide.index[300]].to_parquet(tmp_path / "b.parquet")
    result = import_logs(sorted(tmp_path.iterdir()), tmp_path / "log.parquet", ReadOptions())
    merged = pd.read_parquet(tmp_path / "log.parquet").set_index("time")
    pd.testing.assert_frame_equal(merged, wide, check_exact=True, check_freq=False)
    assert (result.repeats, result.conflicts) == (wide[300:400].count().sum(), 0)


@pytest.mark.parametrize(
    ("name", "time_format", "skipped"),
    [
        ("pv-array/Baseline6kW_2015_11_11.dat", "%m/%d/%Y %H:%M", [0, 2, 3]),
        ("pv-array/MET_2015_11_11.dat", "%m/%d/%Y %H:%M", [0, 2, 3]),
        ("batadal/BATADAL_dataset03.csv", "%d/%m/%y %H", []),
        ("batadal/BATADAL_dataset04.csv", "%d/%m/%y %H", []),
    ],
)
def test_public_logs_import_as_pandas_reads_them_when_told_how(
    tmp_path, public_data, name, time_format, skipped
):
    path = public_data / name
    run_import(path, "-o", tmp_path / "log.parquet")
    imported = pd.read_parquet(tmp_path / "log.parquet").set_index("time")
    expected = pd.read_csv(path, skiprows=skipped, index_col=0, skipinitialspace=True)
    assert list(imported.index) == list(
        pd.to_datetime(expected.index, format=time_format, utc=True)
    )
    assert list(imported) == list(expected)
    np.testing.assert_allclose(imported.to_numpy(), expected.to_numpy(float), rtol=1e-14)


@pytest.mark.parametrize("last", ["@4", "@0"], ids=["in order", "out of order at the end"])
def test_files_that_follow_each_other_may_bring_new_tags(write, imported, last):
    files = {
        "1.csv": "time,A\n@1,1\n@2,Bad\n",
        "2.csv": "time,B,A\n@3,5,3\n",
        "3.csv": f"time,A\n{last},4\n",
    }
    expected = {"A": [1, None, 3, 4], "B": [None, None, 5, None]}
    if last == "@0":
        expected = {tag: [values[-1], *values[:-1]] for tag, values in expected.items()}
    assert imported(write(files)).values == expected
