"""`truetag shelve`"""

from typing import Annotated

from typer import Option

from flows.cli.action_options import Database, Tags, Why, confirm


def command(
    db: Database,
    tags: Tags,
    duration: Annotated[
        str, Option("--for", metavar="DURATION", help="How long, in the log's time, such as 8h.")
    ],
    why: Why,
) -> None:
    """Read sensors as missing for a time, such as during maintenance."""
    from pipeline.files.plant_file import parse_period
    from pipeline.operator.acting import shelve

    confirm(shelve(db, tags, parse_period(duration, "--for"), why))
