"""The banks that a database has used."""

import json
from dataclasses import dataclass

from duckdb import DuckDBPyConnection


@dataclass(frozen=True)
class StoredBank:
    """A row of `banks`, without the bank's text."""

    bank_id: int
    sha256: str
    path: str
    plant: str
    period_us: int
    states: list[str]
    inputs: list[str]
    sensors: list[str]
    since_us: int | None

    @property
    def tags(self) -> tuple[str, ...]:
        return (*self.inputs, *self.sensors)


def stored_banks(db: DuckDBPyConnection) -> list[StoredBank]:
    """In order of service: the last one is in use."""
    rows = db.execute("""
        SELECT bank_id, sha256, path, plant, period_us, states, inputs, sensors, epoch_us(since)
        FROM banks ORDER BY bank_id""")
    return [StoredBank(*(*row[:5], *map(json.loads, row[5:8]), row[8])) for row in rows.fetchall()]


def bank_text(db: DuckDBPyConnection, bank_id: int) -> str:
    [(text,)] = db.execute("SELECT json FROM banks WHERE bank_id = ?", [bank_id]).fetchall()
    return text


def add_bank(db: DuckDBPyConnection, bank: StoredBank, text: str) -> None:
    db.execute(
        "INSERT INTO banks VALUES (?, ?, ?, ?, ?, ?, ?, ?, make_timestamptz(?::BIGINT), ?)",
        [*(json.dumps(v) if isinstance(v, list) else v for v in vars(bank).values()), text],
    )
