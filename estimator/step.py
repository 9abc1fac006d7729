"""The centre of the product: (bank, state, chunk) → (state, estimates, verdicts)."""

import numpy as np

from estimator.arrays import Ints
from estimator.bank import Bank
from estimator.detectors.consistency.suspects import rank_suspects
from estimator.kernel.loop import run_chunk
from estimator.kernel.memory import VERDICT, Output, fresh_scratch
from estimator.observers.subsets import count_hypotheses
from estimator.samples import Chunk, Estimates, Verdicts
from estimator.state import State, tables_for


def step(
    bank: Bank, state: State, chunk: Chunk, *, trace: bool = False
) -> tuple[State, Estimates, Verdicts]:
    """Feed a chunk through the bank. How a log is cut into chunks changes no bit of the results.

    With `trace`, the estimates also hold every observer's own state and residuals.
    """
    index = np.require(chunk.index, np.int64, ["C", "W"])
    values = np.require(chunk.values, np.float64, ["C", "W"])
    _check(bank, state, index, values.shape)

    tables, following = tables_for(bank), State.initial(bank)
    for copy, original in zip(following.memory, state.memory, strict=True):
        copy[...] = original
    out = _blank_output(bank, index, traced=len(index) if trace else 0)
    count = run_chunk(tables, following.memory, fresh_scratch(tables), index, values, out)

    estimates = Estimates(
        index, out.x, out.excluded, out.disagreement, out.observers, out.residuals
    )
    columns = {name: out.verdicts[name][:count].copy() for name in VERDICT.names or ()}
    evidence, candidates = out.evidence[:count].copy(), columns.pop("candidates")
    columns["changed"] = columns["changed"].astype(bool)
    suspects = rank_suspects(bank, columns["status"], candidates, evidence)
    return following, estimates, Verdicts(**columns, evidence=evidence, suspects=suspects)


def _check(bank: Bank, state: State, index: Ints, shape: tuple[int, ...]) -> None:
    """The kernel trusts its arguments, so a caller's slip must stop here."""
    if shape != (len(bank.plant.tags), len(index)):
        raise ValueError(f"values have shape {shape}, not {(len(bank.plant.tags), len(index))}")
    repeats = len(index) and state.last_index is not None and index[0] <= state.last_index
    if repeats or (index[1:] <= index[:-1]).any():
        raise ValueError("the index must strictly increase, also from one chunk to the next")


def _blank_output(bank: Bank, index: Ints, traced: int) -> Output:
    plant, rows = bank.plant, len(index)
    n, p = len(plant.states), len(plant.sensors)
    spanned = int(index[-1] - index[0]) // plant.window + 2 if rows else 0
    entries = 2 * min(rows, spanned) + 2  # each window with rows may follow a run of empty ones
    return Output(
        x=np.empty((n, rows)),
        excluded=np.empty(rows, np.int64),
        disagreement=np.empty(rows),
        observers=np.empty((traced, len(bank.observers), n)),
        residuals=np.full((traced, count_hypotheses(plant), p), np.nan),
        verdicts=np.empty(entries, VERDICT),
        evidence=np.empty((entries, p)),
    )
