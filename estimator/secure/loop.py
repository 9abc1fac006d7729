"""The secure estimate for each row of a chunk, and the vote for each window."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from estimator.arrays import Codes, Flags, Floats, Ints
from estimator.bank import Bank
from estimator.kernel.compiler import (
    ANY_SHAPE,
    entry_point,
    inlined,
    merged,
    shapes_of,
    with_shapes,
)
from estimator.kernel.layout import aligned_zeros
from estimator.kernel.observers import blank_sample, is_worth_specialising, read_sample
from estimator.secure.selection import Scratch, restart_strays, take_sample
from estimator.secure.tables import EstimatorState, EstimatorTables, estimator_tables
from estimator.windows import INCOMPLETE, RESTART, SUFFICIENT, TAKEN


class SecureEstimate(NamedTuple):
    # For each row, from the samples before it:
    x: Floats  # (n, rows), even where too little data makes it only a guess
    choice: Ints  # the observer that gave it
    disagreement: Floats  # that observer's π
    observers: Floats  # (rows, observers, n) every x̂ if traced, else no rows
    # For each window:
    closing_x: Floats  # (n, windows) after its last row
    sound: Flags  # π had by then held its bound for long enough to believe the error bound
    voted: Ints  # the observer that was chosen most often: the paper's Algorithm 1
    vote_share: Floats  # NaN where no sample voted


def estimate(
    bank: Bank, state: EstimatorState, values: Floats, roles: Codes, close: Ints, *, trace: bool
) -> SecureEstimate:
    """Move `state` through a chunk. `roles` and `close` are from `windows.cut_windows`."""
    tables, rows, windows = estimator_tables(bank), len(roles), len(close)
    n, lanes = state.x.shape
    out = SecureEstimate(
        x=np.empty((n, rows)),
        choice=np.empty(rows, np.int64),
        disagreement=np.empty(rows),
        observers=np.empty((rows * trace, len(bank.observers), n)),
        closing_x=np.empty((n, windows)),
        sound=np.empty(windows, bool),
        voted=np.empty(windows, np.int64),
        vote_share=np.empty(windows),
    )
    sized = (
        tables,
        state,
        Scratch(blank_sample(tables.equations), np.zeros(n), aligned_zeros(n, lanes)),
    )
    special = not trace and is_worth_specialising(tables.equations, rows)
    _loop_for(shapes_of(sized) if special else ANY_SHAPE)(sized, values, roles, close, out)
    return out


@cache
def _loop_for(shapes: str) -> Callable[..., None]:
    def loop(sized: tuple, values: Floats, roles: Codes, close: Ints, out: SecureEstimate) -> None:
        tables, state, scratch = with_shapes(sized, shapes)
        first = 0
        for window in range(len(close) + 1):
            end = close[window] if window < len(close) else len(roles)
            for row in range(first, end):
                _take_row(tables, state, scratch, values, row, roles[row], out)
            if window < len(close):
                _close_window(tables, state, window, out)
            first = end

    return entry_point(loop, shapes)


@merged
def _take_row(
    tables: EstimatorTables,
    state: EstimatorState,
    scratch: Scratch,
    values: Floats,
    row: int,
    role: int,
    out: SecureEstimate,
) -> None:
    now = state.now[0]
    _write_estimate(state, scratch, row, out)
    if role & TAKEN:
        now.agreed = 0 if role & RESTART else now.agreed
        state.votes[now.vote] += role & SUFFICIENT != 0
        read_sample(tables.equations, values, row, scratch.sample)
        take_sample(tables, state, scratch, role & INCOMPLETE != 0)


@inlined
def _write_estimate(state: EstimatorState, scratch: Scratch, row: int, out: SecureEstimate) -> None:
    now = state.now[0]
    for j in range(len(state.x)):
        out.x[j, row] = scratch.estimate[j] = state.x[j, now.choice]
    out.choice[row], out.disagreement[row] = now.choice, now.disagreement
    if len(out.observers):
        for lane in range(out.observers.shape[1]):
            for j in range(len(state.x)):
                out.observers[row, lane, j] = state.x[j, lane]


@inlined
def _close_window(
    tables: EstimatorTables, state: EstimatorState, window: int, out: SecureEstimate
) -> None:
    now, votes = state.now[0], state.votes
    for j in range(len(state.x)):
        out.closing_x[j, window] = state.x[j, now.choice]
    out.sound[window] = now.agreed >= tables.settling
    winner = most = total = 0
    for J in range(len(votes)):
        if votes[J] > most:
            winner, most = J, votes[J]
        total, votes[J] = total + votes[J], 0
    out.voted[window] = tables.voters.first + winner
    out.vote_share[window] = most / total if total else math.nan
    restart_strays(tables, state)
