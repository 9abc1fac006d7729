"""What a bank promises for each sensor, and how each stands now."""

import json
import math
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from estimator.bank import Bank
from estimator.detectors.panel import panel_of
from estimator.state import State
from estimator.windows import NEVER
from pipeline.store.arrow import append, column, table, time_column
from pipeline.store.old_formats import as_today


class SensorRow(NamedTuple):
    """A row of `_store.protection`, and then of `_store.sensors`."""

    sensor: int
    tag: str
    detectable: float | None
    witnesses: list[str] | None
    is_angle: bool
    reach: float | None
    condition: int
    since_us: int | None
    error: float
    drift: float
    usual_drift: float
    widening: float


def rounded(size: float) -> float | None:
    """A promised size, as it is stored."""
    return float(f"{size:.3g}") if math.isfinite(size) else None


def _promises(bank: Bank) -> list[tuple]:
    plant, (detectable, witnesses, reach) = bank.plant, panel_of(bank).protection()
    named = [[plant.tags[tag] for tag in tags] or None for tags in witnesses]
    roles = dict(zip(plant.tags, plant.learning.roles, strict=True)) if plant.learning else {}
    return [
        (i, tag, float(detectable[i]), named[i], roles.get(tag) == "angle", float(reach[i]))
        for i, tag in enumerate(plant.sensors)
    ]


def set_protection(db: DuckDBPyConnection, bank_id: int, bank: Bank) -> None:
    db.execute("DELETE FROM _store.protection WHERE bank_id = ?", [bank_id])
    rows = [[rounded(v) if isinstance(v, float) else v for v in row] for row in _promises(bank)]
    db.execute(
        """INSERT INTO _store.protection
        SELECT ?, r[1]::SMALLINT, r[2] ->> '$', r[3]::DOUBLE, r[4]::VARCHAR[], r[5]::BOOLEAN,
            r[6]::DOUBLE
        FROM (SELECT unnest(?::JSON::JSON[][]) AS r)""",
        [bank_id, json.dumps(rows)],
    )


def sensor_rows(bank: Bank, state: State) -> pa.Table:
    sensors, period_us = state.register.sensors, bank.plant.period_us
    drift, usual, widening = panel_of(bank).drift(state.detectors)
    known = sensors["since"] != NEVER
    return table(
        {
            "sensor": column(np.arange(len(sensors))),
            "condition": column(sensors["condition"]),
            "since": time_column(sensors["since"] * known * period_us, known),
            "error": column(sensors["error"]),
            "drift": column(drift),
            "usual_drift": column(usual),
            "widening": column(widening),
        }
    )


def stored_sensors(db: DuckDBPyConnection, bank_id: int) -> list[SensorRow]:
    query = f"""
        SELECT sensor, tag, detectable, witnesses, is_angle, reach, condition, epoch_us(since),
            error, drift, usual_drift, coalesce(widening, 'NaN'::DOUBLE)
        FROM (FROM _store.protection WHERE bank_id = {bank_id:d})
        FULL JOIN _store.sensors USING (sensor) ORDER BY sensor"""
    return list(map(SensorRow._make, db.execute(as_today(db, query)).fetchall()))


def due_sensors(bank: Bank, state: State) -> list[SensorRow]:
    """What `stored_sensors` must be, before its sizes are `rounded`."""
    sensors = state.register.sensors[["condition", "since", "error"]].tolist()
    drifts = np.transpose(panel_of(bank).drift(state.detectors)).tolist()
    rows = []
    for promised, now, drift in zip(_promises(bank), sensors, drifts, strict=True):
        condition, since, error = now
        since_us = None if since == NEVER else since * bank.plant.period_us
        rows.append(SensorRow._make((*promised, condition, since_us, error, *drift)))
    return rows


def set_sensors(db: DuckDBPyConnection, rows: pa.Table) -> None:
    db.execute("DELETE FROM _store.sensors")
    append(db, "_store.sensors", rows)
