"""Bringing a database of an earlier format up to today's.

The first command that writes to it does so, in one transaction. A migration only adds tables and
columns, and rewrites no result. Commands that only read leave an old database as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from pipeline.store import schema
from pipeline.store.banks import stored_banks
from pipeline.store.views import create_views

_STEPS: dict[int, Callable[[DuckDBPyConnection], None]] = {1: schema.add_format_2}

_VIEWS_ADDED_IN_FORMAT_2 = {
    "findings": """finding_id BIGINT, tag VARCHAR, kind VARCHAR, started TIMESTAMPTZ,
        ended TIMESTAMPTZ, size DOUBLE, state VARCHAR, incident_id BIGINT, reported DOUBLE,
        expected DOUBLE""",
    "sensors": """tag VARCHAR, state VARCHAR, since TIMESTAMPTZ, error DOUBLE, detectable DOUBLE,
        witnesses VARCHAR[], drift DOUBLE, usual_drift DOUBLE""",
}


@dataclass(frozen=True)
class FirstRelease:
    """How much of a database release 0.1.0 wrote, and so was judged by rule 1."""

    banks: int = 0  # it put this many into service
    end_us: int | None = None  # one period after its last sample


def migrate(db: DuckDBPyConnection) -> None:
    """For the holder of a transaction."""
    for version in range(format_of(db), schema.VERSION):
        _STEPS[version](db)
        db.execute(f"INSERT INTO _store.upgrades {_extent(version)}")
    db.execute("UPDATE _store.format SET version = ?", [schema.VERSION])
    if banks := stored_banks(db):
        create_views(db, banks)


def format_of(db: DuckDBPyConnection) -> int:
    [(version,)] = db.execute("SELECT version FROM _store.format").fetchall()
    return version


def first_release(db: DuckDBPyConnection) -> FirstRelease:
    upgrades = f"({_extent(1)})" if format_of(db) == 1 else "_store.upgrades"
    row = db.execute(f"SELECT bank_id, next_us FROM {upgrades} WHERE format = 1").fetchone()
    return FirstRelease(*row or ())


def _extent(version: int) -> str:
    return f"SELECT {version} AS format, bank_id, next_us FROM _store.position"


def stand_in(db: DuckDBPyConnection) -> None:
    """Let a reader of a database of format 1 find today's public tables, with nothing in them."""
    schema.create_public_table(db, "actions", "TEMP TABLE")
    for name, columns in _VIEWS_ADDED_IN_FORMAT_2.items():
        db.execute(f"CREATE TEMP TABLE {name} ({columns})")
