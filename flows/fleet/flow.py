"""A fleet as a Prefect flow, with one task on Dask for each plant."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from functools import partial
from typing import cast

import distributed
from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed, Failed, State
from prefect_dask import DaskTaskRunner
from prefect_dask.task_runners import PrefectDaskFuture

from estimator.errors import TruetagError
from flows.fleet.outcome import Finish, Outcome, outcome_of
from flows.plant_flow import run_as_tasks
from flows.server.environment import go_offline
from flows.tasks import publish_summary
from pipeline.alerts.audience import Audience
from pipeline.run.request import RunRequest

FLOW_NAME = "truetag-fleet"
_CONNECT_SECONDS = 10

# It holds the destinations' secrets. A flow's parameters and closure are sent to every worker.
_finish: ContextVar[Finish] = ContextVar("finish")


def run_fleet_flow(
    requests: Mapping[str, RunRequest], finish: Finish, workers: int | None, scheduler: str | None
) -> None:
    workers = min(workers or os.cpu_count() or 1, len(requests))
    cluster = _existing_cluster(scheduler) if scheduler else _local_cluster(workers)
    token = _finish.set(finish)
    try:
        with cluster as runner:
            state = _fleet.with_options(task_runner=runner)(dict(requests), return_state=True)
    finally:
        _finish.reset(token)
    if isinstance(error := state.result(raise_on_failure=False), Exception):
        raise error


@flow(name=FLOW_NAME, persist_result=False)
def _fleet(plants: dict[str, RunRequest]) -> State:
    """Run each plant of a fleet."""
    names = {}
    for name, request in plants.items():
        submitted = _plant.with_options(task_run_name=_literal(name)).submit(request)
        names[cast(PrefectDaskFuture, submitted).wrapped_future] = name
    lines, failed = [], []
    for future in distributed.as_completed(names, loop=next(iter(names)).client.loop):
        name, outcome = names[future], _received(future)
        _report(name, outcome)
        if outcome.summary:
            lines += [f"[{name}]", *outcome.summary.lines(), ""]
        else:
            lines += [f"[{name}]", f"Failed: {outcome.error}", ""]
            failed.append(name)
    publish_summary(FLOW_NAME, lines)
    return Failed(message=f"Failed: {', '.join(failed)}") if failed else Completed()


@task(name="Run plant", cache_policy=NO_CACHE, persist_result=False)
def _plant(request: RunRequest) -> Outcome:
    outcome = outcome_of(partial(run_as_tasks, request, audience=Audience()))
    if outcome.error is not None:
        raise _PlantFailed(outcome)
    return outcome


class _PlantFailed(Exception):
    """Fails a plant's task, and carries what its run had found by then."""

    def __str__(self) -> str:
        return str(self.args[0].error)


def _received(future: distributed.Future) -> Outcome:
    try:
        return future.result().result()
    except _PlantFailed as failure:
        return failure.args[0]
    except Exception as error:  # its worker died, time after time
        return Outcome(error=f"Dask could not run it: {error!r}")


def _report(name: str, outcome: Outcome) -> None:
    """A function of its own, as Dask cannot copy a flow that mentions a context variable."""
    _finish.get()(name, outcome)


def _literal(name: str) -> str:
    return name.replace("{", "{{").replace("}", "}}")


@contextmanager
def _local_cluster(workers: int) -> Iterator[DaskTaskRunner]:
    with distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        security=True,  # Dask runs the code of whoever can connect, so use one-off certificates
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        silence_logs=logging.CRITICAL,
    ) as cluster:
        yield DaskTaskRunner(
            address=cluster.scheduler_address, client_kwargs={"security": cluster.security}
        )


@contextmanager
def _existing_cluster(address: str) -> Iterator[DaskTaskRunner]:
    try:
        with distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False) as client:
            client.run(go_offline)
    except OSError:
        raise TruetagError(f"{address}: no Dask scheduler answers. Check the address.") from None
    except ImportError:
        raise TruetagError(f"{address}: install truetag[fleet] on every worker.") from None
    yield DaskTaskRunner(address=address)
