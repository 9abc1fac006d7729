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


def _from_format_1(db: DuckDBPyConnection) -> None:
    db.execute(schema.ADDED_IN_FORMAT_2)


_STEPS: dict[int, Callable[[DuckDBPyConnection], None]] = {1: _from_format_1}
