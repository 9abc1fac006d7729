"""Bringing a database of an earlier format, or under an earlier rule, up to today's.

The first command that writes to it does so, in one transaction. A migration only adds tables and
columns, and rewrites no result. Commands that only read leave it as it is: see old_formats.py.
"""

from duckdb import DuckDBPyConnection

from estimator import rule
from estimator.errors import InputError
from pipeline.store import schema
from pipeline.store.banks import stored_banks
from pipeline.store.rules import rule_history, take_up_todays_rule
from pipeline.store.views import create_views


def needs_migration(db: DuckDBPyConnection) -> bool:
    latest = _latest_rule(db)
    if latest > rule.VERSION:
        raise InputError(
            f"was written by a newer truetag (rule {latest}; this one knows up to "
            f"{rule.VERSION}). Upgrade truetag."
        )
    return latest < rule.VERSION or schema.format_of(db) < schema.VERSION


def migrate(db: DuckDBPyConnection) -> None:
    """For the holder of a transaction."""
    history, is_new_rule = rule_history(db), _latest_rule(db) < rule.VERSION
    schema.create_tables(db, after_format=schema.format_of(db))
    if is_new_rule:
        take_up_todays_rule(db, history)
    if banks := stored_banks(db):
        create_views(db, banks)


def _latest_rule(db: DuckDBPyConnection) -> int:
    return max((change.rule for change in rule_history(db).changes), default=0)
