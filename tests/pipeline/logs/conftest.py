import os
from types import SimpleNamespace

import numpy as np
import pyarrow.parquet as pq
import pytest

from pipeline.logs.options import ReadOptions
from pipeline.logs.reader import open_log


def with_times(text):
    """@1, @2 and so on stand for 2026-10-24 22:01, 22:02 and so on."""
    for minute in range(10):
        text = text.replace(f"@{minute}", f"2026-10-24 22:0{minute}:00")
    return text


class Read:
    """A whole log as {tag: [(UTC time as text, value or None if bad), ...]}, sorted by time."""

    def __init__(self, path, growing=False, **options):
        self.log = open_log(path, ReadOptions(**options), growing=growing)
        self.notes = self.log.notes
        self.series = {tag: [] for tag in self.log.tags}
        for rows in self.log.read(self.log.tags, 1000):
            times = np.datetime_as_string(rows.time.astype("datetime64[us]"))
            for place, tag in enumerate(self.series):
                for row, value in enumerate(rows.values[place].tolist()):
                    if rows.silent is None or not rows.silent[place, row]:
                        time = times[row].removesuffix(".000000").removesuffix(":00")
                        self.series[tag].append((time, None if np.isnan(value) else value))
        for readings in self.series.values():
            readings.sort(key=lambda reading: reading[0])

    @property
    def values(self):
        return {tag: [value for _, value in readings] for tag, readings in self.series.items()}

    @property
    def times(self):
        return sorted({time for readings in self.series.values() for time, _ in readings})


@pytest.fixture
def read_file():
    return Read


@pytest.fixture
def read(tmp_path):
    """Read text or bytes."""

    def read_content(content, name="log.csv", **options):
        if isinstance(content, str):
            content = with_times(content).encode()
        (tmp_path / name).write_bytes(content)
        return Read(tmp_path / name, **options)

    return read_content


@pytest.fixture
def write(tmp_path):
    """Write text files into a folder, in order and a minute apart. Returns the folder."""

    def write_files(files):
        (folder := tmp_path / "logs").mkdir(exist_ok=True)
        for minute, (name, text) in enumerate(files.items()):
            (folder / name).write_text(with_times(text), encoding="utf-8")
            os.utime(folder / name, (0, 1_700_000_000 + 60 * minute))
        return folder

    return write_files


@pytest.fixture
def imported(truetag, tmp_path):
    """Run `truetag import`, which must succeed."""

    def run(*arguments):
        result = truetag("import", *arguments, "-o", tmp_path / "imported.parquet")
        assert result.code == 0, result.err
        values = pq.read_table(tmp_path / "imported.parquet").to_pydict()
        return SimpleNamespace(times=values.pop("time"), values=values, said=result.out)

    return run
