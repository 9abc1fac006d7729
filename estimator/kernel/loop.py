"""The loop over a chunk's rows."""

import math
from collections.abc import Callable
from functools import cache

from estimator.arrays import Floats, Ints
from estimator.kernel.compiler import (
    ANY_SHAPE,
    entry_point,
    inlined,
    merged,
    shapes_of,
    with_shapes,
)
from estimator.kernel.judges import update_judges
from estimator.kernel.memory import NEVER, Memory, Output, Scratch
from estimator.kernel.recovery import start_cold
from estimator.kernel.selection import update_estimator
from estimator.kernel.tables import Model, Tables
from estimator.kernel.windows import close_window, is_brief
from estimator.limits import HUGE

_LONGEST_COAST = 10  # rows that the model may bridge while most sensors are missing

# Rows times lanes. A chunk this large is taken as the sign of a long log, which repays the
# seconds that it takes, once, to compile a loop for the plant's own sizes.
_WORTH_SPECIALISING = 1_000_000
_MOST_SPECIALISED = 200  # states times sensors: longer loops gain nothing from being unrolled


def run_chunk(
    tables: Tables, memory: Memory, scratch: Scratch, index: Ints, values: Floats, output: Output
) -> int:
    """Update `memory`, fill `output`, and return the number of verdicts."""
    long = len(index) * memory.x.shape[1] >= _WORTH_SPECIALISING and not len(output.observers)
    small = tables.model.C.size <= _MOST_SPECIALISED
    shapes = shapes_of((tables[:3], memory, scratch)) if long and small else ANY_SHAPE
    return _loop_for(shapes)(tables, memory, scratch, index, values, output)


@cache
def _loop_for(shapes: str) -> Callable[[Tables, Memory, Scratch, Ints, Floats, Output], int]:
    def loop(
        tables: Tables, memory: Memory, scratch: Scratch, index: Ints, values: Floats, out: Output
    ) -> int:
        sized = ((tables.model, tables.estimator, tables.judges), memory, scratch)
        (model, estimator, judges), memory, scratch = with_shapes(sized, shapes)
        tables = Tables(model, estimator, judges, tables.thresholds, tables.window, tables.by_vote)
        return _run_rows(tables, memory, scratch, index, values, out)

    return entry_point(loop, shapes)


@merged
def _run_rows(
    tables: Tables, memory: Memory, scratch: Scratch, index: Ints, values: Floats, output: Output
) -> int:
    now, entries = memory.now[0], 0
    for row in range(len(index)):
        if index[row] != now.last_index + 1:
            entries = _cross_gap(tables, memory, scratch, output, entries, index[row])
        now.last_index = index[row]
        _take_row(tables, memory, scratch, values, output, row)
        if index[row] + 1 == now.window_start + tables.window:
            close_window(tables, memory, scratch, output, entries, index[row] + 1)
            entries += 1
    return entries


@merged
def _cross_gap(
    tables: Tables, memory: Memory, scratch: Scratch, output: Output, entries: int, index: int
) -> int:
    """Close the windows that end before `index`: the open one, and all empty ones as one."""
    now = memory.now[0]
    start = index - index % tables.window
    if now.last_index == NEVER:
        # The log's first window is for warming up, however late in it the log begins.
        now.window_start, now.rows, now.cold, now.outage = start, index - start, 1, 1
        return entries
    now.outage += index - now.last_index - 1
    if now.window_start <= now.last_index and now.window_start < start:
        close_window(tables, memory, scratch, output, entries, now.window_start + tables.window)
        entries += 1
    if now.window_start < start:
        close_window(tables, memory, scratch, output, entries, start)
        entries += 1
    return entries


@merged
def _take_row(
    tables: Tables, memory: Memory, scratch: Scratch, values: Floats, output: Output, row: int
) -> None:
    now = memory.now[0]
    missing_inputs, missing, present = _read_row(tables.model, values, row, scratch)
    now.missing_inputs |= missing_inputs
    now.missing_sensors |= missing
    enough = 2 * present > len(scratch.y)
    now.starved = 0 if enough else now.starved + 1
    _write_estimate(tables, memory, scratch, output, row, enough and not missing_inputs)
    if missing_inputs or now.starved > _LONGEST_COAST:
        now.outage += 1
        return
    if now.outage:
        now.cold |= not is_brief(tables, now.outage)
        now.outage = 0
        start_cold(tables, memory)
    if enough:
        now.rows += 1
        memory.votes[now.vote] += 1
    update_judges(tables, memory, scratch, missing, output, row)
    update_estimator(tables, memory, scratch, missing)


@inlined
def _read_row(model: Model, values: Floats, row: int, scratch: Scratch) -> tuple[int, int, int]:
    """Fill in `drive` and `y`. Return the missing inputs and sensors, and how many are there."""
    n, m = model.B.shape
    missing_inputs = missing = present = 0
    for k in range(m):
        missing_inputs |= (not abs(values[k, row]) < HUGE) << k
    for j in range(n):
        drive = model.state_offset[j]
        for k in range(m):
            drive += model.B[j, k] * values[k, row]
        scratch.drive[j] = drive
    for i in range(len(scratch.y)):
        y = values[m + i, row]
        missing |= math.isnan(y) << i
        present += not math.isnan(y)
        y = min(max(y, -HUGE), HUGE) - model.sensor_offset[i]
        for k in range(m):
            y -= model.D[i, k] * values[k, row]
        scratch.y[i] = y
    return missing_inputs, missing, present


@inlined
def _write_estimate(
    tables: Tables, memory: Memory, scratch: Scratch, output: Output, row: int, known: bool
) -> None:
    now = memory.now[0]
    for j in range(len(scratch.estimate)):
        scratch.estimate[j] = memory.x[j, now.choice]
        output.x[j, row] = scratch.estimate[j] if known else math.nan
    output.excluded[row] = tables.estimator.left_out[now.choice]
    output.disagreement[row] = now.disagreement if known else math.nan
    if len(output.observers):
        for lane in range(output.observers.shape[1]):
            for j in range(len(scratch.estimate)):
                output.observers[row, lane, j] = memory.x[j, lane]
