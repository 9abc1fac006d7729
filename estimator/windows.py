"""Cutting a chunk into windows, and saying which of its rows the observers can take in."""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Codes, Flags, Floats, Ints, Structs
from estimator.kernel.compiler import entry_point, inlined
from estimator.limits import HUGE
from estimator.model.plant import Plant
from estimator.rule import stored_as
from estimator.samples import Chunk, Status

NEVER = np.iinfo(np.int64).min

# What a row is to the observers. A row may be several of these.
TAKEN = 1  # they advance on it: it has every input, and most sensors have not been away for long
SUFFICIENT = 2  # they advance on it, and more than half of the sensors are there
RESTART = 4  # they advance on it after an outage, so their error is unknown
INCOMPLETE = 8  # some tag is missing


@stored_as("windows")
class WindowsRule(NamedTuple):
    # Both are judgements: long enough for a lost message or two, and too short to hide a lie in.
    longest_coast: int = 10  # rows that the model may bridge while most sensors are missing
    lost_one_in: int = 10  # a window may lack one sample in so many, and still be judged


class Clock(NamedTuple):
    """The position in the log, and the window that is open there."""

    now: Structs  # one _NOW
    missing: Flags  # (tags,) those that have lacked a value in the open window


_NOW = np.dtype(
    [
        ("last_index", "<i8"),  # NEVER before the first row
        ("window_start", "<i8"),  # a multiple of the window
        ("late_by", "<i8"),  # how much later than that it really starts, after a change of bank
        ("rows", "<i8"),  # sufficient ones in the open window
        ("outage", "<i8"),  # consecutive samples that could not be taken
        ("starved", "<i8"),  # consecutive rows in which most sensors were missing
        ("cold", "<i8"),  # 1 until a window has been given to warming up
    ]
)


class Windows(NamedTuple):
    """One entry for each window that a chunk completes. A run of empty windows is one entry."""

    start: Ints  # periods since 1970
    end: Ints  # exclusive
    close: Ints  # how many of the chunk's rows come before its end
    rows: Ints  # how many of its samples were sufficient
    readiness: Codes  # NO_DATA, WARMUP after an outage, or CLEAR if observers could judge it
    missing: Flags  # (windows, tags) those that lack a value in at least one row

    @classmethod
    def blank(cls, count: int, tags: int) -> "Windows":
        start, end, close, rows = np.empty((4, count), np.int64)
        return cls(start, end, close, rows, np.empty(count, np.int8), np.empty((count, tags), bool))


def initial_clock(plant: Plant) -> Clock:
    clock = Clock(np.zeros(1, _NOW), np.zeros(len(plant.tags), bool))
    clock.now["last_index"] = NEVER
    return clock


def succeeding_clock(plant: Plant, old: Clock, *, abutting: bool) -> Clock:
    """The clock of a new bank, which has an outage to begin with, and perhaps another window."""
    clock, before = initial_clock(plant), old.now[0]
    now, following = clock.now, before["last_index"] + 1
    start = following // plant.window * plant.window
    now["last_index"], now["window_start"] = before["last_index"], start
    now["rows"], now["cold"], now["outage"] = following - start, 1, 1
    if abutting:
        now["late_by"] = before["window_start"] + before["late_by"] - start
    return clock


def cut_windows(
    plant: Plant, rule: WindowsRule, clock: Clock, chunk: Chunk
) -> tuple[Codes, Windows]:
    """What each row is to the observers, and the windows that end. It moves the clock on."""
    index, rows = chunk.index, len(chunk.index)
    spanned = int(index[-1] - index[0]) // plant.window + 2 if rows else 0
    most = 2 * min(rows, spanned) + 2  # each window with rows may follow a run of empty ones
    windows = Windows.blank(most, len(plant.tags))
    roles = _incomplete_rows(chunk.values, len(plant.inputs)) * np.int8(INCOMPLETE)
    count = _cut(rule, plant.window, len(plant.inputs), clock, index, chunk.values, roles, windows)
    return roles, Windows._make(column[:count] for column in windows)


def _incomplete_rows(values: Floats, inputs: int) -> Flags:
    """Most tags lack nothing in a chunk, which their least and largest values show at once."""
    lacking = np.zeros(values.shape[1], bool)
    for readings in values[:inputs]:
        if not -HUGE < readings.min(initial=0) <= readings.max(initial=0) < HUGE:
            lacking |= ~(np.abs(readings) < HUGE)
    for tag in np.flatnonzero(np.isnan(values[inputs:].min(axis=1, initial=0))):
        lacking |= np.isnan(values[inputs + tag])
    return lacking


@entry_point
def _cut(
    rule: WindowsRule,
    window: int,
    inputs: int,
    clock: Clock,
    index: Ints,
    values: Floats,
    roles: Codes,
    windows: Windows,
) -> int:
    """`roles` comes in with the incomplete rows marked."""
    now, count = clock.now[0], 0
    for row in range(len(index)):
        if now.last_index == NEVER:
            # The log's first window is for warming up, however late in it the log begins.
            now.rows, now.cold, now.outage = index[row] % window, 1, 1
            now.window_start = index[row] - now.rows
        elif index[row] != now.last_index + 1:
            now.outage += index[row] - now.last_index - 1
            start = index[row] - index[row] % window
            if now.window_start <= now.last_index and now.window_start < start:
                count = _close(rule, window, clock, windows, count, row, now.window_start + window)
            if now.window_start < start:
                count = _close(rule, window, clock, windows, count, row, start)
        now.last_index = index[row]
        roles[row] |= _take(rule, window, inputs, clock, values, row, roles[row] != 0)
        if index[row] + 1 == now.window_start + window:
            count = _close(rule, window, clock, windows, count, row + 1, index[row] + 1)
    return count


@inlined
def _is_missing(value: float, is_input: bool) -> bool:
    """An absurd reading is a lie by a sensor, but an input is trusted, so cannot be absurd."""
    return math.isnan(value) | (is_input & (abs(value) >= HUGE))


@inlined
def _take(
    rule: WindowsRule,
    window: int,
    inputs: int,
    clock: Clock,
    values: Floats,
    row: int,
    incomplete: bool,
) -> int:
    now, lacks_input, absent = clock.now[0], False, 0
    if incomplete:
        for tag in range(len(values)):
            if _is_missing(values[tag, row], tag < inputs):
                clock.missing[tag] = True
                lacks_input |= tag < inputs
                absent += tag >= inputs
    enough = 2 * absent < len(values) - inputs
    now.starved = 0 if enough else now.starved + 1
    if lacks_input or now.starved > rule.longest_coast:
        now.outage += 1
        return 0
    role = TAKEN | SUFFICIENT * enough
    now.rows += enough
    if now.outage:
        now.cold |= rule.lost_one_in * now.outage > window
        now.outage = 0
        role |= RESTART
    return role


@inlined
def _close(
    rule: WindowsRule, window: int, clock: Clock, windows: Windows, entry: int, row: int, end: int
) -> int:
    now = clock.now[0]
    windows.start[entry], windows.end[entry] = now.window_start + now.late_by, end
    windows.close[entry], windows.rows[entry] = row, now.rows
    if rule.lost_one_in * (window - now.rows) > window:
        windows.readiness[entry] = Status.NO_DATA.value
    else:
        windows.readiness[entry] = Status.WARMUP.value if now.cold else Status.CLEAR.value
        now.cold = 0
    for tag in range(len(clock.missing)):
        windows.missing[entry, tag], clock.missing[tag] = clock.missing[tag], False
    now.window_start, now.late_by, now.rows = end, 0, 0
    return entry + 1
