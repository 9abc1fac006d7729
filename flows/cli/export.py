"""`truetag export`"""

from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from flows.cli.terminal import complain


def command(
    db: Annotated[Path, Argument(metavar="DB", help="The plant's database.")],
    output: Annotated[
        Path, Option("--output", "-o", metavar="PATH", help="A DuckDB file, or a folder.")
    ],
    form: Annotated[
        Literal["duckdb", "parquet"] | None,
        Option("--format", help="What to write. [default: duckdb for a PATH in .duckdb or .db]"),
    ] = None,
) -> None:
    """Write a consistent snapshot, which BI tools and notebooks can keep open."""
    from pipeline.store.export import export_duckdb, export_parquet

    if form == "duckdb" or (form is None and output.suffix.lower() in (".duckdb", ".db")):
        export_duckdb(db, output)
    else:
        export_parquet(db, output)
    complain(f"Wrote {output}")
