"""The process that `truetag serve` starts for each run. Its argument is the flow run's id."""

import os
import sys

from prefect import flow
from prefect.exceptions import TerminationSignal

from estimator.errors import TruetagError
from flows.cli.operation_options import NOTIFY_VARIABLE
from flows.cli.run import terminal_watcher
from flows.cli.terminal import complain, prepare_streams, say, show_notes
from flows.plant_flow import FLOW_NAME, run_as_tasks
from flows.schedule import perform_run
from flows.server.session import prefect_session
from pipeline.alerts.audience import audience_of
from pipeline.health.watchdog import watching
from pipeline.run.request import RunRequest
from pipeline.store.failures import noting_failure


@flow(name=FLOW_NAME, persist_result=False)
def scheduled_run(
    request: RunRequest, notify_backfill: bool = False, max_age_us: int | None = None
) -> None:
    """Analyse what is new in a plant's logs, and deliver the alerts."""
    try:
        with noting_failure(request.db), terminal_watcher() as watcher:
            urls = os.environ[NOTIFY_VARIABLE].split()
            audience = audience_of(urls, backfill=notify_backfill, max_age_us=max_age_us)
            with watching(request.db, audience, watcher.warning):
                summary = run_as_tasks(request, watcher, audience)
    except Exception as error:
        complain(f"error: {error}")
        raise
    say("\n".join(summary.lines()))


def _main(run_id: str) -> int:
    """Returns 0 if the run has told how it went, even if it failed."""
    prepare_streams()
    show_notes()
    try:
        with prefect_session():
            perform_run(scheduled_run, run_id)
    except TruetagError:  # its message would blame PREFECT_API_URL, even for a private server
        complain("error: the Prefect server did not answer during a run.")
        return 1
    except TerminationSignal:  # Prefect's form of SIGTERM
        return 1
    return 0


if __name__ == "__main__":
    os._exit(_main(sys.argv[1]))  # all is saved, and no leftover thread may hold up the schedule
