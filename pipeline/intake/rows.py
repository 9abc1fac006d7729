"""Cutting, joining, sorting and folding batches of rows."""

from collections.abc import Sequence

import numpy as np

from estimator.arrays import Flags
from pipeline.intake.counts import Counts
from pipeline.logs.arrow import scratch
from pipeline.logs.log_file import Rows

# DuckDB writes whole row groups straight to the file, and fewer rows twice, through its journal.
_ROW_GROUP = 122_880
_MOST_ROWS = 3 * _ROW_GROUP
_MOST_CELLS = 6 * _MOST_ROWS
_LEAST_ROWS = 8_192  # each chunk stores the whole state, and that of a wide plant has megabytes


def rows_in_chunk(columns: int, at_most: int | None = None) -> int:
    """How many rows to work on at a time, so that memory does not depend on the plant."""
    rows = max(_MOST_CELLS // columns, _LEAST_ROWS)
    rows = round(rows / _ROW_GROUP) * _ROW_GROUP or rows
    return min(_MOST_ROWS, rows, at_most or _MOST_ROWS)


def empty_rows(tags: int) -> Rows:
    return Rows(np.empty(0, np.int64), np.empty((tags, 0)))


def silence(rows: Rows) -> Flags:
    return np.zeros(rows.values.shape, bool) if rows.silent is None else rows.silent


def count_missing(rows: Rows) -> int:
    """Most batches lack nothing, which their least value shows without a mask."""
    lacks_some = np.isnan(rows.values.min(initial=0))
    return int(np.count_nonzero(np.isnan(rows.values))) if lacks_some else 0


def cut(rows: Rows, start: int, end: int | None) -> Rows:
    return pick(rows, slice(start, end))


def pick(rows: Rows, which: slice | np.ndarray) -> Rows:
    silent = None if rows.silent is None else rows.silent[:, which]
    return Rows(rows.time[which], rows.values[:, which], silent)


def join(parts: Sequence[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    sparse = any(part.silent is not None for part in parts)
    time = np.concatenate([part.time for part in parts])
    values = scratch((len(parts[0].values), len(time)), np.float64)
    return Rows(
        time,
        np.concatenate([part.values for part in parts], axis=1, out=values),
        np.concatenate([silence(part) for part in parts], axis=1) if sparse else None,
    )


def in_order(rows: Rows) -> Rows:
    """Sorted by time. Rows with the same time keep their order."""
    if (rows.time[1:] >= rows.time[:-1]).all():
        return rows
    return pick(rows, np.argsort(rows.time, kind="stable"))


def fold(rows: Rows) -> tuple[Rows, Counts]:
    """Make one row of sorted rows that share a time. For each tag, the first number wins."""
    count = len(rows.time)
    begins = np.concatenate([[True], rows.time[1:] != rows.time[:-1]])
    if begins.all():
        return rows, Counts(rows_read=count)
    starts, group, position = np.flatnonzero(begins), np.cumsum(begins) - 1, np.arange(count)
    values = np.full((len(rows.values), len(starts)), np.nan)
    silent = np.ones(values.shape, bool)
    useful, conflicting = np.zeros(count, bool), np.zeros(count, bool)
    for tag, (given, quiet) in enumerate(zip(rows.values, silence(rows), strict=True)):
        silent[tag, group[~quiet]] = False
        numbers = position[~np.isnan(given)]
        first = numbers[np.diff(group[numbers], prepend=-1) > 0]
        values[tag, group[first]] = given[first]
        useful[first] = True
        conflicting[numbers] |= given[numbers] != values[tag, group[numbers]]
    counts = Counts(
        rows_read=count,
        rows_duplicate=int((~useful & ~conflicting & ~np.isnan(rows.values).all(axis=0)).sum()),
        rows_conflicting=int(conflicting.sum()),
    )
    return Rows(rows.time[starts], values, silent if silent.any() else None), counts
