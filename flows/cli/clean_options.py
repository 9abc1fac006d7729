"""What `fit` and `design` share: the stretch of the logs that is clean."""

from typing import Annotated

from typer import Option

from pipeline.times import parse_time

CleanFrom = Annotated[
    int | None,
    Option(
        "--from",
        metavar="TIME",
        parser=parse_time,
        help="Learn only from this time on: ISO 8601, in UTC unless it has an offset.",
    ),
]
CleanTo = Annotated[
    int | None,
    Option("--to", metavar="TIME", parser=parse_time, help="Learn only from before this time."),
]
