"""Running a fleet's plants, so that one's failure does not stop the rest."""

from collections.abc import Mapping
from functools import partial
from importlib.util import find_spec
from urllib.parse import urlsplit

from estimator.errors import InputError, TruetagError
from flows.fleet.outcome import Finish, outcome_of
from flows.session import named_server, prefect_session
from pipeline.alerts.destination import is_loopback
from pipeline.run.request import RunRequest
from pipeline.run.stages import run_stages


def run_in_turn(requests: Mapping[str, RunRequest], finish: Finish) -> None:
    for name, request in requests.items():
        finish(name, outcome_of(partial(run_stages, request)))


def run_on_dask(
    requests: Mapping[str, RunRequest], finish: Finish, workers: int | None, scheduler: str | None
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
    with prefect_session():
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
