"""Runs on a schedule. Prefect's runner starts a fresh process for each."""

import asyncio
import hashlib
import io
import os
import platform
import re
import signal
import threading
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import asdict
from datetime import UTC

from prefect import flow, get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import StateType
from prefect.runner import Runner
from prefect.runtime import deployment
from prefect.schedules import Schedule
from prefect.types import DateTime
from prefect.types.entrypoint import EntrypointType

from estimator.errors import TruetagError
from flows.cli.operation_options import NOTIFY_VARIABLE
from flows.cli.run import terminal_watcher
from flows.cli.terminal import complain, say
from flows.environment import environment
from flows.plant_flow import FLOW_NAME, run_as_tasks
from pipeline.alerts.audience import Audience, audience_of
from pipeline.run.request import RunRequest

_POLL_SECONDS = 2
_STOP_SECONDS = 20


class _Runner(Runner):
    """Stops on Ctrl-C as it does on SIGTERM, and insists if that takes too long.

    asyncio's own Ctrl-C only cancels the runner once, and can leave it hanging as a run ends.
    """

    interrupted = False
    deadline: threading.Timer | None = None

    def handle_sigterm(self, *arguments: object, **_: object) -> None:
        self.interrupted |= self.deadline is None and arguments[0] == signal.SIGINT
        insisting = self.deadline is not None
        if self.deadline:
            self.deadline.cancel()
        self.deadline = threading.Timer(_STOP_SECONDS, os.kill, (os.getpid(), signal.SIGINT))
        self.deadline.daemon = True
        self.deadline.start()
        if insisting or not self.started:
            raise KeyboardInterrupt
        super().handle_sigterm()


def serve_plant(
    request: RunRequest, audience: Audience, schedule: Schedule, ready: Callable[[str], None]
) -> None:
    """Run now, and then on the schedule, until SIGTERM or Ctrl-C. `ready` is given its name."""
    name = _deployment_name(request)
    runner = _Runner(name, query_seconds=_POLL_SECONDS, limit=1)

    async def serve() -> None:
        deployment_id = await runner.aadd_flow(
            scheduled_run,
            schedule=schedule,
            parameters={"request": asdict(request), "notify_backfill": audience.backfill},
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        async with get_client() as client:
            await client.create_flow_run_from_deployment(deployment_id)
        ready(f"{FLOW_NAME}/{name}")
        await runner.start()

    # Secrets reach each run through its environment, which Prefect's server does not see.
    with environment({NOTIFY_VARIABLE: " ".join(audience.urls)}):
        before = signal.signal(signal.SIGINT, runner.handle_sigterm)
        try:
            with redirect_stdout(io.StringIO()):  # where the runner prints tracebacks
                asyncio.run(serve())
        except (RuntimeError, ExceptionGroup) as error:
            raise TruetagError(
                "the Prefect server stopped answering. Nothing is lost: start serving again."
            ) from error
        finally:
            signal.signal(signal.SIGINT, before)
            if runner.deadline:
                runner.deadline.cancel()
    if runner.interrupted:
        raise KeyboardInterrupt


@flow(name=FLOW_NAME, persist_result=False)
def scheduled_run(request: RunRequest, notify_backfill: bool = False) -> None:
    """Analyse what is new in a plant's logs, and deliver the alerts."""
    _drop_overdue_runs()
    try:
        audience = audience_of(os.environ[NOTIFY_VARIABLE].split(), backfill=notify_backfill)
        with terminal_watcher() as watcher:
            summary = run_as_tasks(request, watcher, audience)
    except Exception as error:
        complain(f"error: {error}")
        raise
    say("\n".join(summary.lines()))


def _drop_overdue_runs() -> None:
    """This run does their work. Otherwise runs that outlast the interval would queue for ever."""
    overdue = filters.FlowRunFilter(
        deployment_id=filters.FlowRunFilterDeploymentId(any_=[deployment.id]),
        state=filters.FlowRunFilterState(
            type=filters.FlowRunFilterStateType(any_=[StateType.SCHEDULED])
        ),
        expected_start_time=filters.FlowRunFilterExpectedStartTime(before_=DateTime.now(UTC)),
    )
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=overdue):
            if run.auto_scheduled:
                client.delete_flow_run(run.id)


def _deployment_name(request: RunRequest) -> str:
    """One for each database: a shared name would hand one plant's runs to another's server."""
    place = os.fsencode(f"{platform.node()}:{request.db.resolve()}")
    stem = re.sub(r"[^\w-]", "-", request.db.stem)
    return f"{stem}-{hashlib.sha256(place).hexdigest()[:6]}"
