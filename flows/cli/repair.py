"""`truetag repair`"""

from pathlib import Path
from typing import Annotated

from typer import Option

from flows.cli.replay import MovedLogs, RangeEnd, StoredDatabase
from flows.cli.run import terminal_watcher
from flows.cli.terminal import complain, say
from pipeline.times import parse_time


def command(
    db: StoredDatabase,
    output: Annotated[
        Path, Option("-o", "--output", metavar="LOG.parquet", help="The repaired log.")
    ],
    start: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Only a range of time: ISO 8601, UTC by default."),
    ] = None,
    end: RangeEnd = None,
    logs: MovedLogs = None,
) -> None:
    """Write a copy of the log in which each finding's readings are reconstructed, and marked."""
    from pipeline.repair.repairing import repair

    from_us, to_us = (None if time is None else parse_time(time) for time in (start, end))
    with terminal_watcher() as watcher:
        done = repair(db, output, from_us, to_us, logs or (), watcher)
    say("\n".join(done.lines()))
    complain(f"Wrote {output}.")
