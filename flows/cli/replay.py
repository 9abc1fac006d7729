"""`truetag replay`"""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flows.cli.run import terminal_watcher
from flows.cli.terminal import complain, say
from pipeline.replay.request import Method, ReplayRequest
from pipeline.times import parse_time

StoredDatabase = Annotated[Path, Argument(metavar="DB", help="From `truetag run`.")]
RangeEnd = Annotated[str | None, Option("--to", metavar="TIME", help="The range's end, exclusive.")]
MovedLogs = Annotated[
    list[str] | None,
    Option("--logs", metavar="LOG", help="Where logs that have moved are now. Repeatable."),
]


def command(
    db: StoredDatabase,
    output: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="Folder for the report and conclusions.")
    ],
    incident: Annotated[int | None, Option(metavar="ID", help="The incident to replay.")] = None,
    start: Annotated[
        str | None,
        Option("--from", metavar="TIME", help="Or a range of time: ISO 8601, UTC by default."),
    ] = None,
    end: RangeEnd = None,
    logs: MovedLogs = None,
    bank: Annotated[
        Path | None, Option(metavar="OTHER.json", help="What if this bank had been used?")
    ] = None,
    window: Annotated[
        int | None, Option(min=1, metavar="N", help="What if windows had had N samples?")
    ] = None,
    method: Annotated[Method | None, Option(help="What if this method had judged?")] = None,
    without: Annotated[
        list[str] | None,
        Option(metavar="TAG", help="What if this sensor had given no readings? Repeatable."),
    ] = None,
    prefect: Annotated[
        bool | None,
        Option(help="Run as a Prefect flow. [default: if PREFECT_API_URL names a server]"),
    ] = None,
) -> None:
    """Reproduce an incident from its logs, and explain it in a report. Changes nothing."""
    from flows.server.session import named_server, prefect_session
    from pipeline.investigation import checked_case, replay
    from pipeline.replay.workspace import REPORT
    from pipeline.report.wording import summary_lines

    request = ReplayRequest(
        db=db,
        output=output,
        incident=incident,
        from_us=None if start is None else parse_time(start),
        to_us=None if end is None else parse_time(end),
        logs=tuple(logs or ()),
        bank=bank,
        window=window,
        method=method,
        without=tuple(without or ()),
    )
    if prefect is None:  # starting a server would take longer than the replay
        prefect = named_server() is not None
    with terminal_watcher() as watcher:
        if not prefect:
            conclusions = replay(request, watcher)
        else:
            checked_case(request)  # bad input should not wait for a server
            with prefect_session():
                from flows.replay import replay_in_flow

                conclusions = replay_in_flow(request, watcher)
    for warning in conclusions.warnings:
        complain(f"warning: {warning}")
    say("\n".join(summary_lines(conclusions)))
    complain(f"Wrote {output / REPORT}, and the findings beside it.")
