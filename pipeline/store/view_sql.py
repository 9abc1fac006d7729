"""What every view is written with."""

from enum import IntEnum

from duckdb import DuckDBPyConnection

from pipeline.store.schema import describe, identifier

Columns = dict[str, tuple[str, str]]  # name: (expression, comment)


def create_view(
    db: DuckDBPyConnection, name: str, about: str, columns: Columns, source: str
) -> None:
    selected = ", ".join(f"{sql} AS {identifier(column)}" for column, (sql, _) in columns.items())
    db.execute(f"CREATE OR REPLACE VIEW {name} AS SELECT {selected} FROM {source}")
    describe(db, "VIEW", name, about, {column: text for column, (_, text) in columns.items()})


def spelled(codes: type[IntEnum], column: str) -> str:
    cases = " ".join(f"WHEN {code:d} THEN '{code.name.lower()}'" for code in codes)
    return f"CASE {column} {cases} END"


def number(column: str) -> str:
    """NULL for NaN, which would otherwise spoil every average and win every maximum."""
    return f"nullif({column}, 'NaN'::DOUBLE)"
