"""Reading a database of an earlier format as if it had today's, without writing to it.

Its own rows are read as they are. Columns that were added later are NULL, and tables are empty.
"""

import re
from collections import defaultdict
from functools import cache

import duckdb
from duckdb import DuckDBPyConnection

from pipeline.store.banks import StoredBank
from pipeline.store.schema import PUBLIC_TABLES, VERSION, create_tables, format_of, identifier
from pipeline.store.views import create_views

_Layout = dict[str, dict[str, str]]  # by "schema.table", each column's type
_PRIVATE_TABLE = re.compile(r"\b_store\.\w+")


def complete_public_tables(db: DuckDBPyConnection) -> None:
    """Lay a temporary view over each one that lacks something."""
    if format_of(db) < VERSION:
        for table, source in _completions(db, _catalog(db)).items():
            if (name := table.removeprefix("main.")) in PUBLIC_TABLES:
                db.execute(f"CREATE TEMP VIEW {name} AS FROM {source}")


def as_today(db: DuckDBPyConnection, query: str) -> str:
    """The same for the private tables in a query, over which no temporary view can be laid."""
    if format_of(db) == VERSION:
        return query
    sources = _completions(db, _catalog(db))
    return _PRIVATE_TABLE.sub(lambda table: sources.get(table[0], table[0]), query)


def public_sources(db: DuckDBPyConnection, catalog: str) -> dict[str, str]:
    """What to select each public table of an attached database from."""
    sources = _completions(db, catalog)
    return {name: sources.get(f"main.{name}", f"{catalog}.{name}") for name in PUBLIC_TABLES}


def _completions(db: DuckDBPyConnection, catalog: str) -> dict[str, str]:
    """A subquery for each table that is absent, or lacks a column."""
    present, sources = _layout(db, catalog), {}
    for table, columns in _todays_layout().items():
        nulls = ", ".join(
            f"NULL::{kind} AS {identifier(column)}"
            for column, kind in columns.items()
            if column not in present.get(table, ())
        )
        if table not in present:
            sources[table] = f"(SELECT {nulls} WHERE false)"
        elif nulls:
            sources[table] = f"(SELECT *, {nulls} FROM {identifier(catalog)}.{table})"
    return sources


@cache
def _todays_layout() -> _Layout:
    """Without the columns that depend on the plant."""
    with duckdb.connect() as db:
        create_tables(db)
        create_views(db, [StoredBank(1, "", "", "", 1, [], [], ["tag"], None)])
        return _layout(db, _catalog(db))


def _layout(db: DuckDBPyConnection, catalog: str) -> _Layout:
    layout: _Layout = defaultdict(dict)
    rows = db.execute(
        """SELECT schema_name || '.' || table_name, column_name, data_type FROM duckdb_columns()
        WHERE database_name = ? AND NOT internal ORDER BY column_index""",
        [catalog],
    )
    for table, column, kind in rows.fetchall():
        layout[table][column] = kind
    return dict(layout)


def _catalog(db: DuckDBPyConnection) -> str:
    [(name,)] = db.execute("SELECT current_database()").fetchall()
    return name
