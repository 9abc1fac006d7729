"""A plant's run as a Prefect flow, with a task for each stage and an event for each alert."""

from dataclasses import replace
from pathlib import Path

from prefect import flow, get_run_logger
from prefect.events import emit_event

from flows.stall import ending_if_stalled
from flows.tasks import as_task, publish_summary
from pipeline.alerts.audience import Audience
from pipeline.alerts.backfill import is_old, withheld_ids
from pipeline.alerts.delivery import afterwards, deliver
from pipeline.alerts.destination import Destination
from pipeline.alerts.notice import notices_from
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.stages import run_stages
from pipeline.run.summary import Summary
from pipeline.store.alerts import Alert
from pipeline.store.connection import reading
from pipeline.text import printable

FLOW_NAME = "truetag-run"


def run_in_flow(request: RunRequest, watcher: Watcher, audience: Audience) -> Summary:
    # Prefect stores a flow's parameters, so the audience and its secrets are not one.
    @flow(name=FLOW_NAME, persist_result=False)
    def run(request: RunRequest) -> Summary:
        return run_as_tasks(request, watcher, audience)

    return run(request)


def run_as_tasks(request: RunRequest, watcher: Watcher, audience: Audience) -> Summary:
    """The body of a flow, or of a fleet's task."""
    logger, raised = get_run_logger(), []

    def alert(alert: Alert) -> None:
        raised.append(alert.alert_id)
        watcher.alert(alert)

    def warn(message: str) -> None:
        logger.warning(printable(message))
        watcher.warning(message)

    def announce() -> None:
        if audience.urls:
            as_task("Deliver alerts", lambda: deliver(request.db, audience, warn))
        if raised:
            as_task("Emit events", lambda: _emit_events(request.db, raised))

    with afterwards(announce), ending_if_stalled(request.db, watcher, audience) as watched:
        summary = run_stages(request, replace(watched, alert=alert, warning=warn), as_task)
    publish_summary(FLOW_NAME, summary.lines())
    return summary


def _emit_events(path: Path, alert_ids: list[int]) -> None:
    with reading(path) as db:
        notices = notices_from(db, path, alert_ids[0])[: len(alert_ids)]
    if withheld := withheld_ids(notices, Destination.backfill_limit):
        get_run_logger().warning(f"No events for the old alerts {withheld[0]} to {withheld[-1]}.")
    event = None
    for notice in notices:
        if notice.alert.alert_id in withheld:
            continue
        if notice.alert.alert_id == withheld.stop:
            notice = replace(notice, withheld=len(withheld))
        resource = {
            "prefect.resource.id": f"truetag.database.{notice.database}",
            "prefect.resource.name": notice.plant,
            "truetag.old": str(is_old(notice)).lower(),
        }
        name = f"truetag.alert.{notice.alert.status}"
        event = emit_event(name, resource, payload=notice.document(), follows=event)
