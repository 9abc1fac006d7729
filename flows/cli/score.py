"""`truetag score`."""

import json
from pathlib import Path
from typing import Annotated, Literal

from typer import Argument, Option

from flows.cli.terminal import complain, say


def command(
    database: Annotated[Path, Argument(metavar="DB", help="The results of a run.")],
    truth: Annotated[
        Path, Argument(metavar="TRUTH.csv", help="Columns: id, start, end, falsified.")
    ],
    output_format: Annotated[
        Literal["table", "json"], Option("--format", help="How to print it.")
    ] = "table",
) -> None:
    """Compare a database's verdicts with the attacks that really happened."""
    from pipeline.trials.scores import score_database

    card = score_database(database, truth)
    for warning in card.warnings:
        complain(warning)
    say(
        json.dumps(card.as_json(), indent=2) if output_format == "json" else "\n".join(card.lines())
    )
