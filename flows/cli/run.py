"""`truetag run`"""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from flows.cli.read_options import with_read_options
from flows.cli.run_options import ChunkRows, Database, Hold, Logs, NewBank, Wait
from flows.cli.terminal import complain, progress_bar, say
from pipeline.logs.options import ReadOptions
from pipeline.run.request import DEFAULT_WAIT_US, RunRequest, Watcher

if TYPE_CHECKING:
    from pipeline.store.alerts import Alert


@with_read_options
def command(
    bank: Annotated[Path, Argument(metavar="BANK.json", help="From `truetag design`.")],
    logs: Logs,
    db: Database,
    chunk_rows: ChunkRows = None,
    hold: Hold = 0,
    wait: Wait = DEFAULT_WAIT_US,
    new_bank: NewBank = False,
    no_prefect: Annotated[
        bool, Option("--no-prefect", help="Run the same stages without Prefect.")
    ] = False,
    *,
    options: ReadOptions,
) -> None:
    """Analyse what is new in the logs, and store estimates, verdicts and alerts."""
    from pipeline.run.stages import run_stages

    request = RunRequest(bank, tuple(logs), db, options, chunk_rows, hold, wait, new_bank)
    with terminal_watcher() as watcher:
        summary = run_stages(request, watcher)
    say("\n".join(summary.lines()))


@contextmanager
def terminal_watcher() -> Iterator[Watcher]:
    """Show a run's progress, alerts and warnings as they come."""
    from pipeline.run.summary import spell_alert
    from pipeline.times import spell_time

    bars: dict[str, Callable[[int, int], None]] = {}
    with ExitStack() as shown:

        def progress(label: str, done: int, total: int) -> None:
            if label not in bars:
                shown.close()
                bars[label] = shown.enter_context(progress_bar(label))
            bars[label](done, total)

        def alert(alert: "Alert") -> None:
            when = spell_time(alert.time_us)
            say(f"Alert {alert.alert_id}, {when}, {alert.status}: {spell_alert(alert)}")

        yield Watcher(progress, alert, lambda message: complain(f"warning: {message}"))
