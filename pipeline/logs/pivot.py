"""Arranging readings as `Rows`, with one line of the matrix for each tag that was asked for."""

from collections.abc import Iterator

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from pipeline.logs.arrow import scratch
from pipeline.logs.log_file import Rows
from pipeline.logs.readings import Readings


def stack(
    time: Ints, columns: dict[int, tuple[Floats, Flags | None]], height: int, most_rows: int
) -> Iterator[Rows]:
    """From whole columns: by the tag's place, its values and its silent cells."""
    complete = len(columns) == height and all(empty is None for _, empty in columns.values())
    for start in range(0, len(time), most_rows):
        part = slice(start, start + most_rows)
        shape = height, len(time[part])
        values = scratch(shape, np.float64) if complete else np.full(shape, np.nan)
        silent = None if complete else np.ones(shape, bool)
        for place, (column, empty) in columns.items():
            values[place] = column[part]
            if silent is not None:
                silent[place] = empty is not None and empty[part]
        yield _rows(time[part], values, silent)


def pivot(readings: Readings, height: int, most_rows: int) -> Iterator[Rows]:
    """From sorted readings. Those of one time share a row; a tag's second one starts another."""
    time, place, value = readings["time"], readings["place"], readings["value"]
    new_row = np.append(True, time[1:] != time[:-1])
    is_repeat = ~new_row & np.append(False, place[1:] == place[:-1])
    if is_repeat.any():
        row = _rows_with_repeats(new_row, is_repeat)
        order = np.argsort(row, kind="stable")
        time, place, value = time[order], place[order], value[order]
        new_row = np.diff(row[order], prepend=-1) > 0
    starts = np.append(np.flatnonzero(new_row), len(time))
    for first in range(0, len(starts) - 1, most_rows):
        edges = starts[first : first + most_rows + 1]
        part, shape = slice(edges[0], edges[-1]), (height, len(edges) - 1)
        if edges[-1] - edges[0] == shape[0] * shape[1]:  # every tag is in every row, and in order
            yield Rows(time[edges[:-1]], value[part].reshape(shape[::-1]).T.copy())
            continue
        cells = place[part], np.repeat(np.arange(shape[1]), np.diff(edges))
        values, silent = np.full(shape, np.nan), np.ones(shape, bool)
        values[cells], silent[cells] = value[part], False
        yield Rows(time[edges[:-1]], values, silent)


def _rows_with_repeats(new_time: Flags, is_repeat: Flags) -> Ints:
    position = np.arange(len(new_time))
    repeat = position - np.maximum.accumulate(np.where(is_repeat, 0, position))
    heights = np.maximum.reduceat(repeat, np.flatnonzero(new_time)) + 1  # rows for each time
    return (np.cumsum(heights) - heights)[np.cumsum(new_time) - 1] + repeat


def _rows(time: Ints, values: Floats, silent: Flags | None) -> Rows:
    return Rows(time, values, silent if silent is not None and silent.any() else None)
