"""What a bank promises for each sensor, and how each stands now."""

import json
import math

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from estimator.bank import Bank
from estimator.detectors.registry import detector_of
from estimator.state import State
from estimator.windows import NEVER
from pipeline.store.arrow import append, column, table, time_column
from pipeline.store.old_formats import as_today


def protection_rows(bank: Bank) -> list[tuple]:
    plant, (detectable, witnesses) = bank.plant, detector_of(bank).protection()
    sizes = [float(f"{size:.3g}") if math.isfinite(size) else None for size in detectable]
    named = [[plant.tags[tag] for tag in tags] or None for tags in witnesses]
    roles = dict(zip(plant.tags, plant.learning.roles, strict=True)) if plant.learning else {}
    angles = [roles.get(tag) == "angle" for tag in plant.sensors]
    return list(zip(range(len(sizes)), plant.sensors, sizes, named, angles, strict=True))


def add_protection(db: DuckDBPyConnection, bank_id: int, bank: Bank) -> None:
    db.execute(
        """INSERT INTO _store.protection
        SELECT ?, r[1]::SMALLINT, r[2] ->> '$', r[3]::DOUBLE, r[4]::VARCHAR[], r[5]::BOOLEAN
        FROM (SELECT unnest(?::JSON::JSON[][]) AS r)""",
        [bank_id, json.dumps(protection_rows(bank))],
    )


def has_protection(db: DuckDBPyConnection, bank_id: int) -> bool:
    return bool(
        db.execute(f"FROM _store.protection WHERE bank_id = {bank_id:d} LIMIT 1").fetchall()
    )


def sensor_rows(bank: Bank, state: State) -> pa.Table:
    sensors, period_us = state.register.sensors, bank.plant.period_us
    drift, usual = detector_of(bank).drift(state.detector)
    known = sensors["since"] != NEVER
    return table(
        {
            "sensor": column(np.arange(len(sensors))),
            "condition": column(sensors["condition"]),
            "since": time_column(sensors["since"] * known * period_us, known),
            "error": column(sensors["error"]),
            "drift": column(drift),
            "usual_drift": column(usual),
        }
    )


def stored_sensors(db: DuckDBPyConnection, bank_id: int) -> list[tuple]:
    """The first five columns are copies from the state, and the others are worked out."""
    query = f"""
        SELECT sensor, tag, condition, epoch_us(since), error, detectable, witnesses, is_angle,
            drift, usual_drift
        FROM (FROM _store.protection WHERE bank_id = {bank_id:d})
        FULL JOIN _store.sensors USING (sensor) ORDER BY sensor"""
    return db.execute(as_today(db, query)).fetchall()


def due_sensors(bank: Bank, state: State) -> list[tuple]:
    """What `stored_sensors` must be."""
    sensors = state.register.sensors[["condition", "since", "error"]].tolist()
    drifts = np.transpose(detector_of(bank).drift(state.detector)).tolist()
    rows = []
    for promised, now, drift in zip(protection_rows(bank), sensors, drifts, strict=True):
        condition, since, error = now
        since_us = None if since == NEVER else since * bank.plant.period_us
        rows.append((*promised[:2], condition, since_us, error, *promised[2:], *drift))
    return rows


def set_sensors(db: DuckDBPyConnection, rows: pa.Table) -> None:
    db.execute("DELETE FROM _store.sensors")
    append(db, "_store.sensors", rows)
