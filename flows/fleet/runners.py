"""Running a fleet's plants, so that one's failure does not stop the rest."""

from collections.abc import Mapping
from functools import partial
from importlib.util import find_spec
from urllib.parse import urlsplit

from estimator.errors import InputError, TruetagError
from flows.fleet.outcome import Finish, outcome_of
from flows.server.session import named_server, prefect_session
from flows.stall import ending_if_stalled
from pipeline.alerts.audience import Audience
from pipeline.alerts.destination import is_loopback
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.stages import run_stages
from pipeline.run.summary import Summary
from pipeline.store.failures import last_failure


def run_in_turn(
    requests: Mapping[str, RunRequest], audiences: Mapping[str, Audience], finish: Finish
) -> None:
    """Plants that failed last time come last, as one that hangs ends the whole process."""

    def run(name: str, watcher: Watcher) -> Summary:
        with ending_if_stalled(requests[name].db, watcher, audiences[name]) as watched:
            return run_stages(requests[name], watched)

    for name in sorted(requests, key=lambda name: last_failure(requests[name].db) is not None):
        finish(name, outcome_of(partial(run, name)))


def run_on_dask(
    requests: Mapping[str, RunRequest],
    audiences: Mapping[str, Audience],
    finish: Finish,
    workers: int | None,
    scheduler: str | None,
) -> None:
    """On the cluster of `scheduler`, or else on local worker processes."""
    if find_spec("prefect_dask") is None:
        raise TruetagError(
            "fleets need Dask. Install truetag with its extra, as in pip install '.[fleet]', "
            "or run the plants in turn with --no-prefect."
        )
    if scheduler and not named_server() and not is_loopback(_host(scheduler)):
        raise InputError(
            "--scheduler: workers on other machines cannot reach a private Prefect server. "
            "Set PREFECT_API_URL to one that they can."
        )
    with prefect_session(host for audience in audiences.values() for host in audience.web_hosts):
        from flows.fleet.flow import run_fleet_flow

        run_fleet_flow(requests, finish, workers, scheduler)


def _host(address: str) -> str:
    try:
        parts = urlsplit(address if "://" in address else f"tcp://{address}")
        if parts.hostname and parts.port:
            return parts.hostname
    except ValueError:
        pass
    raise InputError(f"--scheduler is {address!r}: write it as tcp://HOST:8786")
