"""`truetag status`"""

import json
from pathlib import Path
from typing import Annotated, Any, Literal

from typer import Argument, Exit, Option

from estimator.errors import TruetagError
from flows.cli.terminal import say

_Report = tuple[int, list[str], dict[str, Any]]  # exit code, text, JSON


def command(
    db: Annotated[Path, Argument(metavar="DB", help="A plant's database, or a fleet file.")],
    max_age: Annotated[
        str | None,
        Option(metavar="DURATION", help="Count data older than this, such as 2h, as a problem."),
    ] = None,
    form: Annotated[Literal["text", "json"], Option("--format", help="How to print it.")] = "text",
) -> None:
    """Show the last run, the data's age, the open incident and undelivered alerts.

    Exits with 0 if all is well, 3 if an incident is open, and 4 if the monitoring needs attention.
    """
    from pipeline.files.plant_file import parse_period

    report = _fleet if db.suffix.lower() == ".toml" else _plant
    code, lines, document = report(
        db, None if max_age is None else parse_period(max_age, "--max-age")
    )
    say(json.dumps(document, indent=2) if form == "json" else "\n".join(lines))
    raise Exit(code)


def _plant(path: Path, max_age_us: int | None) -> _Report:
    from pipeline.health.status import read_health

    health = read_health(path, max_age_us)
    return health.exit_code, health.lines(), health.document()


def _fleet(path: Path, max_age_us: int | None) -> _Report:
    from pipeline.fleet.fleet_file import read_fleet
    from pipeline.health.status import INCIDENT_OPEN, NEEDS_ATTENTION

    codes, lines, documents = [], [], {}
    for member in read_fleet(path):
        try:
            code, text, document = _plant(member.request.db, max_age_us)
        except TruetagError as error:  # one plant's trouble must not hide another's incident
            code, text = NEEDS_ATTENTION, [f"Problem:   {error}"]
            document = {"problems": [str(error)]}
        codes.append(code)
        lines += ["", f"[{member.name}]", *text]
        documents[member.name] = document
    return INCIDENT_OPEN if INCIDENT_OPEN in codes else max(codes), lines[1:], documents
