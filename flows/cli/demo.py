"""`truetag demo`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from flows.cli.run import terminal_watcher
from flows.cli.terminal import complain, say
from pipeline.run.request import RunRequest


def command(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write.")] = Path(
        "truetag-demo"
    ),
    prefect: Annotated[
        bool | None,
        Option(
            "--prefect/--no-prefect",
            help="Whether to run as a Prefect flow. [default: if PREFECT_API_URL is set]",
        ),
    ] = None,
) -> None:
    """Simulate a plant under attack, run it, and show the incidents beside the truth."""
    from flows.run import run_plant
    from flows.server.session import named_server
    from flows.warm_up import compile_the_example
    from pipeline.investigation import replay
    from pipeline.replay.request import ReplayRequest
    from pipeline.report.overview import write_overview
    from pipeline.trials import demo
    from pipeline.trials.scores import score_database

    complain("Simulating an hour of a plant with four sensors, and five attacks on them.")
    demo.claim_folder(folder)
    compile_the_example()
    demo.prepare_demo(folder)
    if prefect is None:  # starting a server would take longer than the rest of the demo
        prefect = named_server() is not None
    database = folder / demo.DATABASE
    request = RunRequest(folder / demo.BANK, (str(folder / demo.LOG),), database)
    with terminal_watcher() as watcher:
        summary = run_plant(request, watcher, prefect=prefect)
    card = score_database(database, folder / demo.TRUTH)
    say("\n".join(["", *summary.lines(), "", "Beside the truth:", *card.lines()]))

    write_overview(database, folder / demo.OVERVIEW)
    replay(ReplayRequest(database, folder / demo.INCIDENT, incident=1))
    say(f"\nOpen {folder / demo.INCIDENT / 'report.html'} and {folder / demo.OVERVIEW}, or try:")
    say(f'  truetag sql {shlex.quote(str(database))} "SELECT * FROM incidents"')
