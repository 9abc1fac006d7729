"""`truetag demo`."""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument

from flows.cli.operation_options import NoPrefect
from flows.cli.run import terminal_watcher
from flows.cli.terminal import complain, say
from pipeline.run.request import RunRequest


def command(
    folder: Annotated[Path, Argument(metavar="[DIR]", help="Where to write.")] = Path(
        "truetag-demo"
    ),
    no_prefect: NoPrefect = False,
) -> None:
    """Simulate a plant under attack, run it, and show the incidents beside the truth."""
    from flows.run import run_plant
    from pipeline.investigation import replay
    from pipeline.replay.request import ReplayRequest
    from pipeline.report.overview import write_overview
    from pipeline.trials import demo
    from pipeline.trials.scores import score_database

    complain("Simulating an hour of a plant with four sensors, and five attacks on them.")
    demo.prepare_demo(folder)
    database = folder / demo.DATABASE
    request = RunRequest(folder / demo.BANK, (str(folder / demo.LOG),), database)
    with terminal_watcher() as watcher:
        summary = run_plant(request, watcher, prefect=not no_prefect)
    card = score_database(database, folder / demo.TRUTH)
    say("\n".join(["", *summary.lines(), "", "Beside the truth:", *card.lines()]))

    write_overview(database, folder / demo.OVERVIEW)
    replay(ReplayRequest(database, folder / demo.INCIDENT, incident=1))
    say(f"\nOpen {folder / demo.INCIDENT / 'report.html'} and {folder / demo.OVERVIEW}, or try:")
    say(f'  truetag sql {shlex.quote(str(database))} "SELECT * FROM incidents"')
