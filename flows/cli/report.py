"""`truetag report`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from flows.cli.replay import StoredDatabase
from flows.cli.terminal import complain


def command(
    db: StoredDatabase,
    output: Annotated[Path, Option("-o", "--output", metavar="FILE.html", help="The report.")],
) -> None:
    """Write an overview of a whole database, as one HTML file that opens offline."""
    from pipeline.report.overview import write_overview

    write_overview(db, output)
    complain(f"Wrote {output}.")
