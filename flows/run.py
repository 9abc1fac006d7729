"""One run of one plant, with Prefect or without."""

from estimator.errors import InputError
from flows.server.session import prefect_session
from flows.stall import ending_if_stalled
from pipeline.alerts.audience import Audience
from pipeline.alerts.delivery import afterwards, deliver
from pipeline.health.watchdog import watching
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.stages import check_request, run_stages
from pipeline.run.summary import Summary


def run_plant(
    request: RunRequest, watcher: Watcher, audience: Audience | None = None, *, prefect: bool = True
) -> Summary:
    """Analyse what is new, then deliver the alerts, even if the analysis failed half way."""
    audience = audience or Audience()
    with watching(request.db, audience, watcher.warning):
        return _run(request, watcher, audience, prefect=prefect)


def _run(request: RunRequest, watcher: Watcher, audience: Audience, *, prefect: bool) -> Summary:
    # Bad input is refused, and recorded, without waiting for a server.
    if not prefect or _is_refused(request):
        with (
            afterwards(lambda: deliver(request.db, audience, watcher.warning)),
            ending_if_stalled(request.db, watcher, audience) as watched,
        ):
            return run_stages(request, watched)
    with prefect_session(audience.web_hosts):
        from flows.plant_flow import run_in_flow

        return run_in_flow(request, watcher, audience)


def _is_refused(request: RunRequest) -> bool:
    try:
        check_request(request)
    except InputError:
        return True
    return False
