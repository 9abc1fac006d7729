"""Arranging readings as `Rows`, with one line of the matrix for each tag that was asked for."""

from collections.abc import Iterator

import numpy as np

from estimator.arrays import Flags, Floats, Ints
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
        values = np.empty(shape) if complete else np.full(shape, np.nan)
        silent = None if complete else np.ones(shape, bool)
        for place, (column, empty) in columns.items():
            values[place] = column[part]
            if silent is not None:
                silent[place] = empty is not None and empty[part]
        yield _rows(time[part], values, silent)


def pivot(readings: Readings, height: int, most_rows: int) -> Iterator[Rows]:
    """From sorted readings. Those of one time share a row; a tag's second one starts another."""
    time, place, value, count = (
        readings["time"],
        readings["place"],
        readings["value"],
        len(readings),
    )
    new_time = np.append(True, time[1:] != time[:-1])
    new_cell = new_time | np.append(True, place[1:] != place[:-1])
    repeat = np.arange(count) - np.maximum.accumulate(np.where(new_cell, np.arange(count), 0))
    heights = np.maximum.reduceat(repeat, np.flatnonzero(new_time)) + 1  # rows for each time
    row = (np.cumsum(heights) - heights)[np.cumsum(new_time) - 1] + repeat
    if repeat.any():
        order = np.argsort(row, kind="stable")
        row, place, value = row[order], place[order], value[order]
    row_time = np.repeat(time[new_time], heights)
    for start in range(0, len(row_time), most_rows):
        times = row_time[start : start + most_rows]
        part = slice(*np.searchsorted(row, [start, start + most_rows]))
        values, silent = np.full((height, len(times)), np.nan), np.ones((height, len(times)), bool)
        values[place[part], row[part] - start] = value[part]
        silent[place[part], row[part] - start] = False
        yield _rows(times, values, silent)


def _rows(time: Ints, values: Floats, silent: Flags | None) -> Rows:
    return Rows(time, values, silent if silent is not None and silent.any() else None)
