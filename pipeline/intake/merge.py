"""Merging and sorting streams of rows by time, in bounded memory."""

import tempfile
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from typing import IO

import numpy as np

from pipeline.intake.rows import cut, in_order, join, silence
from pipeline.logs.log_file import Rows

# No row of the stream is earlier than the time. Its batches are sorted, and none is empty.
Stream = tuple[int, Iterator[Rows]]

_SPILL_PIECES = 32  # a spilled batch is read back in this many pieces


def merge(streams: Sequence[Stream]) -> Iterator[Rows]:
    """All rows in time order; at equal times, in the order of the streams.

    A stream is not touched before its time has come, so any number can follow one another.
    """
    unopened = deque(sorted(range(len(streams)), key=lambda rank: streams[rank][0]))
    buffers: dict[int, Rows] = {}

    def refill(rank: int) -> None:
        if (rows := next(streams[rank][1], None)) is not None:
            buffers[rank] = rows

    while buffers or unopened:
        # Whatever precedes the end of the buffer that ends first is final.
        bounds = [(int(rows.time[-1]), rank) for rank, rows in buffers.items()]
        if unopened and (not bounds or streams[unopened[0]][0] <= min(bounds)[0]):
            refill(unopened.popleft())
            continue
        bound, shortest = min(bounds)
        parts = []
        for rank, rows in sorted(buffers.items()):
            end = int(np.searchsorted(rows.time, bound, "right" if rank <= shortest else "left"))
            if end:
                parts.append(cut(rows, 0, end))
                buffers[rank] = cut(rows, end, None)
        yield in_order(join(parts))
        del buffers[shortest]
        refill(shortest)


def sort(batches: Iterable[Rows]) -> Iterator[Rows]:
    """Sort rows that come in any order, through a temporary file."""
    with tempfile.TemporaryFile() as spill:
        streams: list[Stream] = []
        for rows in map(in_order, batches):
            size = max(len(rows.time) // _SPILL_PIECES, 1024)
            offsets = []
            for start in range(0, len(rows.time), size):
                offsets.append(spill.tell())
                piece = cut(rows, start, start + size)
                for array in (piece.time, piece.values, silence(piece)):
                    np.save(spill, np.ascontiguousarray(array))
            streams.append((int(rows.time[0]), _read_back(spill, offsets)))
        yield from merge(streams)


def _read_back(spill: IO[bytes], offsets: list[int]) -> Iterator[Rows]:
    for offset in offsets:
        spill.seek(offset)
        time, values, silent = np.load(spill), np.load(spill), np.load(spill)
        yield Rows(time, values, silent if silent.any() else None)
