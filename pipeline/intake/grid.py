"""The plant's time grid: what it remembers, and placing rows on it."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from estimator.arrays import Flags
from estimator.errors import InputError
from estimator.samples import Chunk
from pipeline.intake import grid_kernel as kernel
from pipeline.intake.counts import Counts
from pipeline.intake.rows import count_missing, cut, empty_rows
from pipeline.logs.arrow import scratch
from pipeline.logs.log_file import Rows
from pipeline.times import spell_duration

MAX_HOLD_PERIODS = 1_000_000


def check_hold(hold_us: int, period_us: int) -> None:
    if hold_us and not 1 <= hold_us // period_us <= MAX_HOLD_PERIODS:
        raise InputError(
            f"--hold is {spell_duration(hold_us)}: give from one period "
            f"({spell_duration(period_us)}) to {MAX_HOLD_PERIODS:,} periods"
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """The grid's state between two rows. It is never changed: placing rows gives a new one."""

    period_us: int
    tags: tuple[str, ...]
    memory: kernel.GridState

    @classmethod
    def initial(cls, period_us: int, tags: Sequence[str]) -> "Grid":
        clock = np.zeros(kernel.CLOCK_SIZE, np.int64)
        clock[[kernel.TIME, kernel.SLOT]] = kernel.NEVER
        never, nothing = np.full(len(tags), kernel.NEVER), np.full(len(tags), np.nan)
        memory = kernel.GridState(clock, never, never, nothing, nothing, np.zeros_like(never))
        return cls(period_us, tuple(tags), memory)

    @classmethod
    def from_json(cls, text: str) -> "Grid":
        period_us, tags, memory = json.loads(text)
        return cls(period_us, tuple(tags), kernel.GridState(*map(np.array, memory)))

    def to_json(self) -> str:
        return json.dumps([self.period_us, self.tags, [part.tolist() for part in self.memory]])

    def for_tags(self, tags: Sequence[str]) -> "Grid":
        """The same position, for other tags. Those that stay keep their readings."""
        fresh = Grid.initial(self.period_us, [""]).memory
        picks = [self.tags.index(tag) if tag in self.tags else -1 for tag in tags]
        parts = (np.append(*pair)[picks] for pair in zip(self.memory[1:], fresh[1:], strict=True))
        return Grid(self.period_us, tuple(tags), kernel.GridState(self.memory.clock, *parts))

    @property
    def last_us(self) -> int | None:
        """The time of the latest row placed."""
        time = int(self.memory.clock[kernel.TIME])
        return None if time == kernel.NEVER else time

    @property
    def is_open(self) -> bool:
        """Whether the latest sample still waits for readings."""
        return bool(self.memory.clock[kernel.OPEN])

    @property
    def is_scattered(self) -> bool:
        """Whether samples have lately been made of several rows."""
        return bool(self.memory.clock[kernel.SCATTERED])

    def is_past(self, rows: Rows) -> Flags:
        """(tags, rows): the cells that the grid has gone by."""
        now = self.memory.clock[kernel.TIME]
        return rows.time < now + (self.memory.latest_time == now)[:, None]

    def still_to_come(self, rows: Rows) -> Rows:
        """Of sorted rows, the part that is not past. The latest time may yet get other tags."""
        now = self.memory.clock[kernel.TIME]
        if rows.time[0] > now:
            return rows
        rows = cut(rows, int(np.searchsorted(rows.time, now)), None)
        silent = self.is_past(rows) if rows.silent is None else self.is_past(rows) | rows.silent
        keep = (rows.time > now) | ~silent.all(axis=0)
        values = np.where(silent, np.nan, rows.values)
        return Rows(rows.time[keep], values[:, keep], silent[:, keep])

    def portions(self, rows: Rows, hold_us: int, size: int) -> Iterator[Rows]:
        """Cut rows so that each part gives about `size` samples, held ones included."""
        if not hold_us:
            yield rows
            return
        part = np.cumsum(1 + self._held_before(rows, hold_us)) // size
        starts = np.flatnonzero(np.diff(part, prepend=-1)).tolist()
        for start, end in zip(starts, [*starts[1:], None], strict=True):
            yield cut(rows, start, end)

    def place(self, rows: Rows, hold_us: int) -> tuple["Grid", Chunk, Counts]:
        """Add rows whose times increase, and return the samples that they complete."""
        return self._pass_through(rows) or self._advance(rows, hold_us, seal=False)

    def seal(self, hold_us: int) -> tuple["Grid", Chunk, Counts]:
        """Give out the latest sample without waiting for more of its readings."""
        return self._advance(empty_rows(len(self.tags)), hold_us, seal=True)

    def _pass_through(self, rows: Rows) -> tuple["Grid", Chunk, Counts] | None:
        """What the kernel would give, without a copy, for whole rows that are the next samples."""
        clock, count = self.memory.clock.copy(), len(rows.time)
        index = np.arange(clock[kernel.SLOT] + 1, clock[kernel.SLOT] + 1 + count)
        steady = self.last_us is not None and not clock[kernel.OPEN :].any()
        if not steady or rows.silent is not None or (index * self.period_us != rows.time).any():
            return None
        clock[kernel.TIME], clock[kernel.SLOT] = rows.time[-1], index[-1]
        ones, last = np.ones(len(self.tags), np.int64), rows.values[:, -1].copy()
        memory = kernel.GridState(
            clock, ones * rows.time[-1], ones * index[-1], last, last, ones * 0
        )
        counts = Counts(samples=count, values_missing=count_missing(rows))
        return Grid(self.period_us, self.tags, memory), Chunk(index, rows.values), counts

    def _held_before(self, rows: Rows, hold_us: int) -> np.ndarray:
        """An upper bound on the empty slots that are filled before each row."""
        spacing = np.diff(rows.time, prepend=self.memory.clock[kernel.TIME])
        return np.minimum(spacing // self.period_us + 1, hold_us // self.period_us)

    def _advance(self, rows: Rows, hold_us: int, *, seal: bool) -> tuple["Grid", Chunk, Counts]:
        room = len(rows.time) + self.is_open
        if hold_us:
            room += int(self._held_before(rows, hold_us).sum())
        index, samples = np.empty(room, np.int64), scratch((len(self.tags), room), np.float64)
        memory = kernel.GridState._make(map(np.copy, self.memory))
        tally = np.zeros(5, np.int64)
        silent = np.empty((0, 0), bool) if rows.silent is None else rows.silent
        # One array layout, so that the loop is compiled once.
        time = np.require(rows.time, None, ("C", "W"))
        values = np.require(rows.values, None, ("C", "W"))
        silent = np.require(silent, None, ("C", "W"))
        hold = hold_us // self.period_us
        count = kernel.place_rows(
            memory, self.period_us, hold, time, values, silent, seal, index, samples, tally
        )
        counts = Counts(
            samples=count,
            rows_off_grid=int(tally[kernel.OFF_GRID]),
            values_surplus=int(tally[kernel.SURPLUS]),
            values_held=int(tally[kernel.HELD]),
            values_missing=int(tally[kernel.MISSING]),
            samples_absent=int(tally[kernel.ABSENT]),
        )
        chunk = Chunk(index[:count], np.ascontiguousarray(samples[:, :count]))
        return Grid(self.period_us, self.tags, memory), chunk, counts
