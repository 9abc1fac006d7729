"""An analyst's query: read-only, over one database or over several as one."""

import glob
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import duckdb
from duckdb import DuckDBPyConnection, DuckDBPyRelation, StatementType

from estimator.errors import InputError
from pipeline.store.banks import stored_banks
from pipeline.store.connection import reading
from pipeline.store.giving_way import read_alone, read_giving_way
from pipeline.store.old_formats import public_sources
from pipeline.store.schema import PUBLIC_TABLES, literal

T = TypeVar("T")

_EXPLAIN = re.compile(r"\s*explain(\s+analy[sz]e)?\b", re.IGNORECASE)
_SELECT = re.compile(r"\s*(pivot|select|from|with)\b", re.IGNORECASE)


def plants_of(patterns: Sequence[str]) -> dict[str, Path]:
    """Name each database after its plant; if two share a plant, after its file or its path."""
    found: list[Path] = []
    for pattern in patterns:
        matches = [pattern] if Path(pattern).exists() else glob.glob(pattern)  # noqa: PTH207
        found += map(Path, sorted(matches) or [pattern])
    paths = list({path.resolve(): path for path in found}.values())
    plants = []
    for path in paths:
        with reading(path) as db:
            plants += [bank.plant for bank in stored_banks(db)[-1:]]
    choices = (plants, [path.stem for path in paths], list(map(str, paths)))
    names = next(names for names in choices if len(set(names)) == len(paths))
    return dict(zip(names, paths, strict=True))


def answer(
    databases: Path | Mapping[str, Path], query: str, use: Callable[[DuckDBPyRelation], T]
) -> T:
    """Hand the result to `use`, which is started again if the query has to give way to a run.

    With named databases, every table gets the column `plant`.
    """

    def work(db: DuckDBPyConnection) -> T:
        if not isinstance(databases, Path):
            _unite(db, list(databases))
        db.execute("SET temp_directory = ''; SET lock_configuration = true")
        try:
            _require_reading(db, query)
            return use(db.sql(_without_semicolon(query)))
        except duckdb.Error as error:
            tables = f"The tables are {', '.join(PUBLIC_TABLES)}."
            raise InputError(f"the query failed: {str(error).strip()}\n{tables}") from None

    if isinstance(databases, Path):
        return read_alone(databases, work)
    return read_giving_way(list(databases.values()), work)


def _unite(db: DuckDBPyConnection, plants: Sequence[str]) -> None:
    sources = {plant: public_sources(db, f"db{number}") for number, plant in enumerate(plants)}
    for table in PUBLIC_TABLES:
        columns = "* EXCLUDE (plant)" if table == "banks" else "*"
        parts = (
            f"SELECT {literal(plant)} AS plant, {columns} FROM {sources[plant][table]}"
            for plant in plants
        )
        db.execute(f"CREATE VIEW {table} AS {' UNION ALL BY NAME '.join(parts)}")


def _without_semicolon(query: str) -> str:
    """DuckDB cannot use a statement as a subquery if a comment follows its semicolon."""
    text = query.encode()
    ends = (start for start, _ in duckdb.tokenize(query) if text[start : start + 1] == b";")
    return text[: next(ends, None)].decode()


def _require_reading(db: DuckDBPyConnection, query: str) -> None:
    """A read-only database would still allow COPY, ATTACH and INSTALL, which write files."""
    explained = _EXPLAIN.match(query)
    statements = db.extract_statements(query[explained.end() :] if explained else query)
    kinds = [statement.type for statement in statements]
    pivots = kinds == [StatementType.MULTI] and _SELECT.match(statements[0].query)
    if kinds != [StatementType.SELECT] and not pivots:
        raise InputError(
            "`truetag sql` is read-only: give one SELECT (or DESCRIBE, SHOW, SUMMARIZE, EXPLAIN). "
            "To change or save tables, work on a copy from `truetag export`."
        )
