"""A step's results as stored rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from estimator.model.plant import Plant
from estimator.samples import Estimates, Verdicts
from pipeline.store.arrow import append, column, list_column, table, time_column
from pipeline.store.views import NARROW_SENSORS, state_column


@dataclass(frozen=True)
class StoredRows:
    """Rows of `_store.estimates` and `_store.windows`, with their column names and types."""

    estimates: pa.Table
    windows: pa.Table


def stored_rows(plant: Plant, bank_id: int, estimates: Estimates, verdicts: Verdicts) -> StoredRows:
    mask = np.int8 if len(plant.sensors) <= NARROW_SENSORS else np.int64
    samples = {
        "time": time_column(estimates.index * plant.period_us),
        "excluded": column(estimates.excluded.astype(mask, copy=False)),
        "disagreement": column(estimates.disagreement),
    }
    for state, values in zip(plant.states, estimates.x, strict=True):
        samples[state_column(state)] = column(values)

    # SQL counts from 1, and a 0 ends the ranking.
    ranking = np.pad(verdicts.suspects.astype(np.int8) + 1, ((0, 0), (0, 1)))
    windows = {
        "window_start": time_column(verdicts.start * plant.period_us),
        "window_end": time_column(verdicts.end * plant.period_us),
        "bank_id": column(np.full(len(verdicts.start), bank_id, np.int32)),
        "status": column(verdicts.status.astype(np.int8)),
        "basis": column(verdicts.basis.astype(np.int8)),
        "isolated": column(verdicts.isolated),
        "voted": column(verdicts.voted),
        "vote_share": column(verdicts.vote_share),
        "missing_sensors": column(verdicts.missing_sensors),
        "missing_inputs": column(verdicts.missing_inputs),
        "evidence": list_column(verdicts.evidence),
        "suspects": list_column(ranking),
        "changed": column(verdicts.changed),
        "previous": column(verdicts.previous),
        "incident": column(verdicts.incident),
    }
    return StoredRows(table(samples), table(windows))


def add_results(db: DuckDBPyConnection, rows: StoredRows) -> None:
    append(db, "_store.estimates", rows.estimates)
    append(db, "_store.windows", rows.windows)
