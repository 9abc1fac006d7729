"""Single readings, and sorting any number of them by time in bounded memory."""

import tempfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from estimator.arrays import Floats, Ints
from estimator.errors import TruetagError
from pipeline.logs.arrow import scratch

Readings = NDArray[np.void]
_READING = np.dtype([("time", np.int64), ("value", np.float64), ("place", np.int32)])
RUN_READINGS = 1 << 19  # sorted in memory at once
_INDEX_STEP = 256


def readings(time: Ints, place: Ints, value: Floats) -> Readings:
    """`place` is the position of each reading's tag in some list of tags."""
    made = scratch((len(time),), _READING)
    made["time"], made["place"], made["value"] = time, place, value
    return made


@dataclass(frozen=True)
class _Run:
    offset: int
    count: int
    index: Ints  # the time of every `_INDEX_STEP`th reading
    last_us: int


class SortedReadings:
    """Yields batches sorted by time, then place, then arrival. No time spans two batches."""

    def __init__(
        self, batches: Iterable[Readings], spill: "tempfile.SpooledTemporaryFile[bytes]"
    ) -> None:
        self._spill = spill
        self._runs: list[_Run] = []
        waiting, count = [], 0
        for batch in batches:
            waiting.append(batch)
            count += len(batch)
            if count >= RUN_READINGS:
                self._write(waiting)
                waiting, count = [], 0
        if count:
            self._write(waiting)

    def __iter__(self) -> Iterator[Readings]:
        if not self._runs:
            return
        marks = np.sort(np.concatenate([run.index for run in self._runs]))
        cuts = np.unique(marks[:: max(RUN_READINGS // _INDEX_STEP, 1)]).tolist()
        ends = [*cuts[1:], max(run.last_us for run in self._runs) + 1]
        for start, end in zip(cuts, ends, strict=True):
            runs = [run for run in self._runs if run.index[0] < end and run.last_us >= start]
            parts = [part for run in runs if len(part := self._read(run, start, end))]
            in_turn = all(a["time"][-1] < b["time"][0] for a, b in pairwise(parts))
            yield _joined(parts) if in_turn else _in_order(_joined(parts))

    def _write(self, batches: list[Readings]) -> None:
        run = _in_order(_joined(batches))
        index = run["time"][::_INDEX_STEP].copy()
        self._runs.append(_Run(self._spill.tell(), len(run), index, int(run["time"][-1])))
        try:
            self._spill.write(run.view(np.uint8).data)
            self._spill.flush()
        except OSError as error:
            raise TruetagError(
                f"Sorting a log in {tempfile.gettempdir()} failed ({error.strerror}). Make room"
                " there, or set TMPDIR to another folder."
            ) from error

    def _read(self, run: _Run, start_us: int, end_us: int) -> Readings:
        low, high = np.searchsorted(run.index, [start_us, end_us]).tolist()
        first, last = max(low - 1, 0) * _INDEX_STEP, min(high * _INDEX_STEP, run.count)
        self._spill.seek(run.offset + first * _READING.itemsize)
        part = scratch((last - first,), _READING)
        self._spill.readinto(part.view(np.uint8).data)
        return part[bisect_left(part["time"], start_us) : bisect_left(part["time"], end_us)]


@contextmanager
def sorted_readings(batches: Iterable[Readings]) -> Iterator[SortedReadings]:
    with tempfile.SpooledTemporaryFile(1 << 20) as spill:
        yield SortedReadings(batches, spill)


def _joined(parts: list[Readings]) -> Readings:
    if len(parts) == 1:
        return parts[0]
    whole = scratch((sum(map(len, parts)),), _READING)
    # As bytes, since NumPy joins and gathers records field by field.
    np.concatenate([part.view(np.uint8) for part in parts], out=whole.view(np.uint8))
    return whole


def _in_order(whole: Readings) -> Readings:
    time, place = whole["time"], whole["place"]
    if (time[1:] < time[:-1]).any():
        order = np.lexsort((place, time))
    elif ((rises := time[1:] > time[:-1]) | (place[1:] >= place[:-1])).all():
        return whole
    else:  # only the tags of each time need sorting, which one nearly sorted key does quickly
        order = np.argsort((np.cumsum(np.append(False, rises)) << 32) + place, kind="stable")
    return whole.view(np.uint8).reshape(len(whole), -1).take(order, axis=0).ravel().view(_READING)
