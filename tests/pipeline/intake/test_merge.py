import numpy as np
import pytest

from pipeline.intake.merge import merge, sort
from pipeline.intake.rows import cut, join
from pipeline.logs.log_file import Rows


def in_batches(rows, size):
    return (cut(rows, start, start + size) for start in range(0, len(rows.time), size))


@pytest.mark.parametrize("seed", range(20))
def test_merging_equals_a_stable_sort_of_all_streams(seed):
    random = np.random.default_rng(seed)
    parts = [
        Rows(np.sort(random.integers(0, 30, 40)) + random.integers(0, 50), random.random((2, 40)))
        for _ in range(4)
    ]
    streams = [(rows.time[0], in_batches(rows, random.integers(1, 9))) for rows in parts]
    whole = join(parts)
    expected = whole.values[:, np.argsort(whole.time, kind="stable")]
    assert np.array_equal(join(list(merge(streams))).values, expected)


def test_sorting_equals_a_stable_sort():
    random = np.random.default_rng(0)
    rows = Rows(random.integers(0, 4000, 9000), random.random((1, 9000)))
    expected = rows.values[:, np.argsort(rows.time, kind="stable")]
    assert np.array_equal(join(list(sort(in_batches(rows, 2500)))).values, expected)


def test_a_stream_is_not_opened_before_its_time():
    def unreachable():
        raise AssertionError("opened too early")
        yield

    early = Rows(np.arange(10), np.zeros((1, 10)))
    assert next(merge([(100, unreachable()), (0, in_batches(early, 5))])).time[-1] == 4
