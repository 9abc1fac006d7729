"""`truetag run`"""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from flows.cli.operation_options import MaxAge, NoPrefect, Notify, NotifyBackfill, NotifyDismiss
from flows.cli.read_options import with_read_options
from flows.cli.run_options import BankPath, ChunkRows, Database, Hold, Logs, NewBank, Wait
from flows.cli.terminal import complain, progress_bar, say
from pipeline.logs.options import ReadOptions
from pipeline.run.request import DEFAULT_WAIT_US, RunRequest, Watcher

if TYPE_CHECKING:
    from pipeline.store.alerts import Alert


@with_read_options
def command(
    bank: BankPath,
    logs: Logs,
    db: Database,
    chunk_rows: ChunkRows = None,
    hold: Hold = 0,
    wait: Wait = DEFAULT_WAIT_US,
    new_bank: NewBank = False,
    no_prefect: NoPrefect = False,
    notify: Notify = None,
    notify_backfill: NotifyBackfill = False,
    notify_dismiss: NotifyDismiss = False,
    max_age: MaxAge = None,
    *,
    options: ReadOptions,
) -> None:
    """Analyse what is new in the logs, and store estimates, verdicts and alerts."""
    from flows.run import run_plant
    from pipeline.alerts.audience import audience_of
    from pipeline.store.failures import noting_failure

    request = RunRequest(bank, tuple(logs), db, options, chunk_rows, hold, wait, new_bank)
    with noting_failure(db), terminal_watcher() as watcher:
        audience = audience_of(
            notify or (), backfill=notify_backfill, dismiss=notify_dismiss, max_age_us=max_age
        )
        summary = run_plant(request, watcher, audience, prefect=not no_prefect)
    say("\n".join(summary.lines()))


def alert_line(alert: "Alert") -> str:
    from pipeline.run.sentences import spell_alert
    from pipeline.times import spell_time

    when = spell_time(alert.time_us)
    return f"Alert {alert.alert_id}, {when}, {alert.status}: {spell_alert(alert)}"


@contextmanager
def terminal_watcher() -> Iterator[Watcher]:
    """Show a run's progress, alerts and warnings as they come."""
    bars: dict[str, Callable[[int, int], None]] = {}
    with ExitStack() as shown:

        def progress(label: str, done: int, total: int) -> None:
            if label not in bars:
                shown.close()
                bars[label] = shown.enter_context(progress_bar(label))
            bars[label](done, total)

        def show(write: Callable[[str], None], line: str) -> None:
            if bars and sys.stderr.isatty():  # wipe the bar, which redraws itself below
                print("\r\x1b[2K", end="", file=sys.stderr, flush=True)
            write(line)

        yield Watcher(
            progress,
            lambda alert: show(say, alert_line(alert)),
            lambda message: show(complain, f"warning: {message}"),
        )
