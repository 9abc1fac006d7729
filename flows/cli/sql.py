"""`truetag sql`"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated, Literal

from typer import Argument, Option

from estimator.errors import InputError
from flows.cli.terminal import complain
from pipeline.text import printable

if TYPE_CHECKING:
    from duckdb import DuckDBPyRelation


def command(
    databases: Annotated[
        list[str],
        Argument(
            metavar="DB",
            help="A database. Several, a glob or a fleet file are queried as one, with a "
            "column `plant`.",
        ),
    ],
    query: Annotated[str, Argument(metavar="QUERY", help='Such as "SELECT * FROM incidents".')],
    form: Annotated[
        Literal["table", "csv", "json"], Option("--format", help="How to print the result.")
    ] = "table",
) -> None:
    """Query the results. It changes nothing, and works while a run is going."""
    from pipeline.store.query import answer
    from pipeline.store.render import TABLE_ROWS

    if Path(query[:200]).suffix == ".duckdb" and " " not in query:
        raise InputError(f'{query}: is no query. Write truetag sql DB "QUERY", in that order.')
    first = Path(databases[0])
    alone = len(databases) == 1 and first.is_file() and first.suffix != ".toml"
    # The result is set aside first: a slow pager must not keep a run out of the database.
    with tempfile.SpooledTemporaryFile(1 << 24, "w+", encoding="utf-8", newline="") as text:
        databases_read = first if alone else named_databases(databases)
        if not answer(databases_read, query, lambda result: _write(result, form, text)):
            complain(f"Only the first {TABLE_ROWS:,} rows are shown: use --format csv for all.")
        text.seek(0)
        if sys.stdout.isatty():
            sys.stdout.writelines(map(printable, text))
        else:
            shutil.copyfileobj(text, sys.stdout)


def _write(result: "DuckDBPyRelation", form: str, text: IO[str]) -> bool:
    """Replace whatever an interrupted attempt left. Returns whether every row was written."""
    from pipeline.store.render import write_csv, write_json, write_table

    text.seek(0)
    text.truncate()
    if form == "table":
        return write_table(result, text)
    (write_csv if form == "csv" else write_json)(result, text)
    return True


def named_databases(arguments: list[str]) -> dict[str, Path]:
    """Each plant's database, from files and globs or from one fleet file."""
    from pipeline.store.query import plants_of

    if len(arguments) > 1 or not arguments[0].endswith(".toml"):
        return plants_of(arguments)
    from pipeline.fleet.fleet_file import read_fleet

    found = {}
    for member in read_fleet(Path(arguments[0])):
        if member.request.db.exists():
            found[member.name] = member.request.db
        else:
            complain(f"warning: {member.name} has no database yet, and is left out.")
    if not found:
        raise InputError(f"{arguments[0]}: no plant has a database yet. Run `truetag fleet` first.")
    return found
