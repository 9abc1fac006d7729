"""`truetag status`"""

import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Exit, Option

from flows.cli.terminal import say


def command(
    db: Annotated[Path, Argument(metavar="DB", help="The plant's database.")],
    max_age: Annotated[
        str | None,
        Option(metavar="DURATION", help="Count data older than this, such as 2h, as a problem."),
    ] = None,
    form: Annotated[Literal["text", "json"], Option("--format", help="How to print it.")] = "text",
) -> None:
    """Show the last run, the data's age, the open incident and undelivered alerts.

    Exits with 0 if all is well, 3 if an incident is open, and 4 if the monitoring needs attention.
    """
    from pipeline.plant_file import parse_period
    from pipeline.status import read_health

    health = read_health(db, None if max_age is None else parse_period(max_age, "--max-age"))
    say(json.dumps(health.document(), indent=2) if form == "json" else "\n".join(health.lines()))
    raise Exit(health.exit_code)
