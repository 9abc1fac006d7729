"""From sorted rows to chunks. Runs, replays and fits all get their samples here."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from estimator.samples import Chunk
from pipeline.intake.counts import Counts
from pipeline.intake.grid import Grid
from pipeline.intake.rows import cut, empty_rows, fold, join, rows_in_chunk
from pipeline.logs.log_file import Rows

_FOR_EVER = 2**63 - 1


@dataclass(frozen=True, eq=False)
class Portion:
    """Some rows, the samples that they completed, and the grid after them."""

    rows: Rows
    chunk: Chunk
    grid: Grid
    counts: Counts


def feed(
    batches: Iterable[Rows],
    grid: Grid,
    *,
    hold_us: int,
    through_us: int = _FOR_EVER,
    chunk_rows: int | None = None,
) -> Iterator[Portion]:
    """Place the sorted rows that the grid has not gone by, up to and including a time."""
    size = rows_in_chunk(len(grid.tags), chunk_rows)
    folded = map(fold, _whole_times(_between(batches, grid, through_us)))
    for rows, read in _resized(folded, size):
        for part in grid.portions(rows, hold_us, size):
            grid, chunk, placed = grid.place(part, hold_us)
            yield Portion(part, chunk, grid, read + placed)
            read = Counts()


def sealed(grid: Grid, hold_us: int) -> Portion:
    """The last sample, for when no more of its readings are expected."""
    grid, chunk, counts = grid.seal(hold_us)
    return Portion(empty_rows(len(grid.tags)), chunk, grid, counts)


def _between(batches: Iterable[Rows], grid: Grid, through_us: int) -> Iterator[Rows]:
    for batch in batches:
        rows = grid.still_to_come(batch)
        rows = cut(rows, 0, int(np.searchsorted(rows.time, through_us, "right")))
        if len(rows.time):
            yield rows
        if batch.time[-1] > through_us:
            return


def _whole_times(batches: Iterable[Rows]) -> Iterator[Rows]:
    """Recut batches so that rows with the same time are in the same one."""
    carried = None
    for rows in batches:
        if carried is not None and carried.time[-1] == rows.time[0]:
            end = int(np.searchsorted(rows.time, rows.time[0], "right"))
            carried, rows = join([carried, cut(rows, 0, end)]), cut(rows, end, None)
            if not len(rows.time):
                continue
        if carried is not None:
            yield carried
        carried = rows
    if carried is not None:
        yield carried


def _resized(batches: Iterable[tuple[Rows, Counts]], size: int) -> Iterator[tuple[Rows, Counts]]:
    parts: list[Rows] = []
    counts, room = Counts(), size
    for rows, more in batches:
        counts += more
        while len(rows.time) >= room:
            yield join([*parts, cut(rows, 0, room)]), counts
            rows, parts, counts, room = cut(rows, room, None), [], Counts(), size
        if len(rows.time):
            parts.append(rows)
            room -= len(rows.time)
    if parts:
        yield join(parts), counts
