"""A step's results as stored rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from estimator.arrays import Flags, Ints, Structs
from estimator.bank import Bank
from estimator.samples import Estimates, Verdicts
from estimator.windows import NEVER
from pipeline.store.arrow import append, column, list_column, table, time_column
from pipeline.store.tag_sets import packed
from pipeline.store.views import NARROW_NUMBERS, NARROW_SENSORS, state_column

NOTE_TIMES = ("time", "started", "last_end", "source")


@dataclass(frozen=True)
class StoredRows:
    """Rows of the tables of these names in `_store`, with their column names and types."""

    estimates: pa.Table
    windows: pa.Table
    notes: pa.Table


def stored_rows(bank: Bank, bank_id: int, estimates: Estimates, verdicts: Verdicts) -> StoredRows:
    plant, p, m = bank.plant, len(bank.plant.sensors), len(bank.plant.inputs)
    samples = {"time": time_column(estimates.index * plant.period_us)}
    for name, bits in _excluded(bank, estimates).items():
        samples[name] = column(bits)
    samples["disagreement"] = column(estimates.disagreement)
    for state, values in zip(plant.states, estimates.x, strict=True):
        samples[state_column(state)] = column(values)

    # SQL counts from 1, and a 0 ends the ranking.
    ranking = np.zeros((len(verdicts.start), p + 1), np.int8 if p <= NARROW_NUMBERS else np.int16)
    ranking[:, :p] = verdicts.suspects + 1
    windows = {
        "window_start": time_column(verdicts.start * plant.period_us),
        "window_end": time_column(verdicts.end * plant.period_us),
        "bank_id": column(np.full(len(verdicts.start), bank_id, np.int32)),
        "status": column(verdicts.status),
        "basis": column(verdicts.basis),
        **_sets("isolated", verdicts.isolated),
        **_sets("voted", verdicts.voted),
        "vote_share": column(verdicts.vote_share),
        **_sets("missing_sensors", verdicts.missing[:, m:]),
        **_sets("missing_inputs", verdicts.missing[:, :m]),
        "evidence": list_column(verdicts.evidence),
        "reported": list_column(verdicts.reported),
        "expected": list_column(verdicts.expected),
        "frozen": column(verdicts.frozen),
        "suspects": list_column(ranking),
        "changed": column(verdicts.changed),
        **_sets("previous", verdicts.previous),
        "incident": column(verdicts.incident),
    }
    return StoredRows(
        table(samples), table(windows), _notes(verdicts.notes, bank_id, plant.period_us)
    )


def _notes(notes: Structs, bank_id: int, period_us: int) -> pa.Table:
    columns = {name: column(notes[name]) for name in notes.dtype.names or ()}
    for name in NOTE_TIMES:
        known = notes[name] != NEVER
        columns[name] = time_column(notes[name] * known * period_us, known)
    columns["sign"] = column(notes["sign"], known=notes["sign"] != 0)
    return table(columns | {"bank_id": column(np.full(len(notes), bank_id, np.int32))})


def _excluded(bank: Bank, estimates: Estimates) -> dict[str, Ints]:
    """The sensors that each row's observer does not read, or distrusts."""
    kind: type = np.int8 if len(bank.plant.sensors) <= NARROW_SENSORS else np.int64
    columns = packed("excluded", ~bank.dynamics.reads)
    columns = {name: bits.astype(kind).take(estimates.choice) for name, bits in columns.items()}
    if estimates.distrusted.any():
        for name, bits in packed("excluded", estimates.distrusted).items():
            columns[name] |= bits.astype(kind)
    return columns


def _sets(name: str, sets: Flags) -> dict[str, pa.Array]:
    return {stored: column(bits) for stored, bits in packed(name, sets).items()}


def add_results(db: DuckDBPyConnection, rows: StoredRows) -> None:
    append(db, "_store.estimates", rows.estimates)
    append(db, "_store.windows", rows.windows)
    append(db, "_store.notes", rows.notes)
