import subprocess
import sys
from datetime import UTC, date, datetime, time
from decimal import Decimal

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from estimator.errors import InputError
from pipeline.logs.errors import AmbiguousLogError, CorruptLogError, IncompleteLogError
from pipeline.logs.find import find_logs
from pipeline.logs.options import ReadOptions
from pipeline.logs.reader import open_log

INSTANTS = [datetime(2026, 10, 24, 22, minute, tzinfo=UTC) for minute in (1, 2)]
SECONDS = [int(instant.timestamp()) for instant in INSTANTS]
TIMES = ["2026-10-24T22:01", "2026-10-24T22:02"]


@pytest.fixture
def write(tmp_path):
    def write_columns(columns, **settings):
        pq.write_table(pa.table(columns), tmp_path / "log.parquet", **settings)
        return tmp_path / "log.parquet"

    return write_columns


@pytest.mark.parametrize(
    "columns",
    [
        *(
            {"stamp": pa.array(INSTANTS, pa.timestamp(unit, zone))}
            for unit in ("s", "ms", "us", "ns")
            for zone in (None, "UTC", "Asia/Kolkata")
        ),
        {"time": SECONDS},
        {"ts": [second * 10**9 for second in SECONDS]},
        {"Timestamp": [float(second) for second in SECONDS]},
        {"time": pa.array(TIMES, pa.large_string())},
        {"day": [date(2026, 10, 24)] * 2, "clock": [time(22, 1), time(22, 2)]},
        {"loaded": INSTANTS[::-1], "time": INSTANTS},
        {"loaded": INSTANTS[::-1], "time": SECONDS},
        {"nested": [{"x": 1, "y": [2]}] * 2, "site": ["North"] * 2, "time": INSTANTS},
    ],
)
def test_time_columns(write, read_file, columns):
    log = read_file(write({**columns, "A": [1.5, 2.5]}))
    assert log.series == {"A": list(zip(TIMES, [1.5, 2.5], strict=True))}
    assert log.log.span() == (SECONDS[0] * 10**6, SECONDS[1] * 10**6)


def test_value_types(write, read_file):
    columns = {
        "single": pa.array([1.5, None], pa.float32()),
        "half": pa.array(np.array([1.5, 2], np.float16)),
        "byte": pa.array([-3, 4], pa.int8()),
        "huge": pa.array([2**63 + 1, 0], pa.uint64()),
        "switch": [True, False],
        "decimal": [Decimal("20.36"), Decimal("-0.0004")],
        "spelt": pa.array(["1,5", "Bad"]).dictionary_encode(),
        "hostile": [np.inf, np.nan],
        "nothing": pa.nulls(2),
    }
    assert read_file(write({"time": INSTANTS, **columns})).values == {
        "single": [1.5],
        "half": [1.5, 2],
        "byte": [-3, 4],
        "huge": [2.0**63, 0],
        "switch": [1, 0],
        "decimal": [20.36, -0.0004],
        "spelt": [1.5, None],
        "hostile": [np.inf, None],
        "nothing": [],
    }


def test_a_pandas_index_and_spark_timestamps(tmp_path, write, read_file):
    pd.DataFrame({"A": [1, 2]}, index=INSTANTS).to_parquet(tmp_path / "a.parquet")
    pd.DataFrame({"time": INSTANTS, "A": [1, 2]}, index=[7, 3]).to_parquet(tmp_path / "b.parquet")
    spark = write({"time": INSTANTS, "A": [1, 2]}, flavor="spark", store_schema=False)
    for path in (tmp_path / "a.parquet", tmp_path / "b.parquet", spark):
        assert read_file(path).series == {"A": [(TIMES[0], 1), (TIMES[1], 2)]}


def test_naive_timestamps_follow_the_zone(write, read_file):
    walls = [datetime(2026, 10, 25, hour) for hour in (1, 2, 2, 3)]
    log = read_file(write({"time": walls, "A": range(4)}), timezone="Europe/Berlin")
    assert [time[-5:] for time in log.times] == ["23:00", "00:00", "01:00", "02:00"]
    assert log.log.span()[0] == datetime(2026, 10, 24, 23, tzinfo=UTC).timestamp() * 1e6


def test_null_times_are_counted(write, read_file):
    log = read_file(write({"time": [INSTANTS[0], None], "A": [1, 2]}))
    assert (log.values, log.notes.dropped_rows.total()) == ({"A": [1]}, 1)


def test_long_and_partitioned_by_duckdb(tmp_path, read_file):
    query = """select tag, timestamp '2026-10-24 22:01' + to_minutes(n) as ts, 2026 as year,
        n + 0.5 as value, if(n = 1 and tag = 'B', 0, 192) as quality
        from range(2) numbers(n), (values ('A/1 x'), ('B')) tags(tag)"""
    for name, settings in (("one.parquet", ""), ("hive", ", partition_by (tag, year)")):
        duckdb.sql(f"copy ({query}) to '{tmp_path / name}' (format parquet{settings})")
        logs = [read_file(path) for path in find_logs([tmp_path / name])]
        values = {tag: cells for log in logs for tag, cells in log.values.items()}
        assert values == {"A/1 x": [0.5, 1.5], "B": [0.5, None]}


@pytest.mark.parametrize("batch_rows", [1, 7, 10**6])
def test_batches_and_skipped_row_groups(write, batch_rows):
    times = pa.array(np.arange(100) * 1000, pa.timestamp("ms", "UTC"))
    path = write({"time": times, "A": np.arange(100.0), "B": np.ones(100)}, row_group_size=10)
    batches = list(open_log(path, ReadOptions()).read(["gone", "a"], batch_rows, 59_000_000))
    assert max(len(rows.time) for rows in batches) <= batch_rows
    assert np.concatenate([rows.values[1] for rows in batches]).tolist() == list(range(50, 100))
    assert all(rows.silent[0].all() and not rows.silent[1].any() for rows in batches)
    assert not list(open_log(path, ReadOptions()).read(["A"], batch_rows, 10**9))


def test_a_plain_log_is_read_without_pandas(write):
    path = write({"time": INSTANTS, "A": [1.5, None], "B": [1, 2]})
    code = (
        "import sys, pathlib; from pipeline.logs.reader import open_log, ReadOptions;"
        "log = open_log(pathlib.Path(sys.argv[1]), ReadOptions()); log.span();"
        "print(len(list(log.read(['A', 'B'], 9, 0))), 'pandas' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, path]).split() == [b"1", b"False"]


def test_half_written_is_told_from_corrupt(write, read_file):
    path = write({"time": INSTANTS, "A": [1.5, 2.5]})
    whole = path.read_bytes()
    for size in (2, 4, 100, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.raises(IncompleteLogError):
            read_file(path, growing=True)
    for damaged in (whole[:4] + b"\xff" * 60 + whole[64:], whole[:-200] + bytes(192) + whole[-8:]):
        path.write_bytes(damaged)
        with pytest.raises(CorruptLogError, match="damaged"):
            read_file(path)


def test_no_time_and_no_rows(write, read_file):
    with pytest.raises(AmbiguousLogError, match="--time-column"):
        read_file(write({"A": [1.5], "B": [2.5]}))
    assert read_file(write({"time": pa.array([], pa.timestamp("us"))})).log.span() is None


def test_finding_logs(tmp_path):
    wanted = ["a.CSV", "b [1].parquet", "sub/c.txt.gz", "sub/d.xlsx"]
    skipped = [".e.csv", "f.csv.part", "~$d.xlsx", "_SUCCESS", "g.pdf", "_temporary/h.parquet"]
    for name in wanted + skipped:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    paths = [tmp_path / name for name in wanted]
    assert find_logs([tmp_path, paths[1]]) == paths
    assert find_logs([f"{tmp_path}/**/*.xlsx", f"{tmp_path}/*.none"]) == paths[3:]
    assert find_logs([tmp_path / "g.pdf"]) == [tmp_path / "g.pdf"]
    with pytest.raises(InputError, match="no such file"):
        find_logs([tmp_path / "gone.csv"])
