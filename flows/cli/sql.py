"""`truetag sql`"""

import shutil
import sys
import tempfile
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from flows.cli.terminal import complain
from pipeline.text import printable


def command(
    databases: Annotated[
        list[str],
        Argument(
            metavar="DB...",
            help="A database. Several, or a glob, are queried as one, with a column `plant`.",
        ),
    ],
    query: Annotated[str, Argument(metavar="QUERY", help='Such as "SELECT * FROM incidents".')],
    form: Annotated[
        Literal["table", "csv", "json"], Option("--format", help="How to print the result.")
    ] = "table",
) -> None:
    """Query the results. It changes nothing, and works while a run is going."""
    from pipeline.store.query import answer, plants_of
    from pipeline.store.render import TABLE_ROWS, write_csv, write_json, write_table

    first = Path(databases[0])
    alone = len(databases) == 1 and (first.exists() or not set("*?[") & set(databases[0]))
    # The result is set aside first: a slow pager must not keep a run out of the database.
    with tempfile.SpooledTemporaryFile(1 << 24, "w+", encoding="utf-8", newline="") as text:
        with answer(first if alone else plants_of(databases), query) as result:
            if form != "table":
                (write_csv if form == "csv" else write_json)(result, text)
            elif not write_table(result, text):
                complain(f"Only the first {TABLE_ROWS:,} rows are shown: use --format csv for all.")
        text.seek(0)
        if sys.stdout.isatty():
            sys.stdout.writelines(map(printable, text))
        else:
            shutil.copyfileobj(text, sys.stdout)
