"""`truetag fleet`"""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from estimator.errors import InputError, TruetagError, blaming
from flows.cli.operation_options import MaxAge, Notify, NotifyBackfill, NotifyDismiss
from flows.cli.run import alert_line
from flows.cli.run_options import NewBank
from flows.cli.terminal import complain, say, warn


def command(
    fleet: Annotated[Path, Argument(metavar="FLEET.toml", help="The list of plants.")],
    workers: Annotated[
        int | None,
        Option(min=1, metavar="N", help="Local worker processes. [default: one for each core]"),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(metavar="ADDRESS", help="An existing Dask scheduler, such as tcp://host:8786."),
    ] = None,
    no_prefect: Annotated[
        bool, Option("--no-prefect", help="Run the plants in turn, without Prefect or Dask.")
    ] = False,
    notify: Notify = None,
    notify_backfill: NotifyBackfill = False,
    notify_dismiss: NotifyDismiss = False,
    max_age: MaxAge = None,
    new_bank: NewBank = False,
) -> None:
    """Run every plant of a fleet file, through Prefect on Dask."""
    from flows.fleet.outcome import Outcome
    from flows.fleet.runners import run_in_turn, run_on_dask
    from pipeline.alerts.audience import audience_of
    from pipeline.alerts.delivery import deliver
    from pipeline.fleet.fleet_file import read_fleet
    from pipeline.health import watchdog
    from pipeline.store.failures import last_failure, note_failure, noting_failure

    if sum(map(bool, (workers, scheduler, no_prefect))) > 1:
        raise InputError("give only one of --workers, --scheduler and --no-prefect")
    members = read_fleet(fleet)
    requests = {member.name: replace(member.request, new_bank=new_bank) for member in members}
    databases = [request.db for request in requests.values()]
    with noting_failure(*databases):
        shared = audience_of(notify or ())
    with noting_failure(*databases), blaming(fleet):
        audiences = {
            member.name: audience_of(
                [*member.urls(), *shared.urls],
                backfill=notify_backfill,
                dismiss=notify_dismiss,
                max_age_us=max_age,
                what=f"plants.{member.name}.notify",
            )
            for member in members
        }
    failed = []

    def warning_of(name: str) -> Callable[[str], None]:
        return lambda message: warn(f"{name}: {message}")

    def finish(name: str, outcome: Outcome) -> None:
        db, audience = requests[name].db, audiences[name]
        deliver(db, audience, outcome.warnings.append)
        lines = outcome.summary.lines() if outcome.summary else ["Failed."]
        say("\n".join([f"[{name}]", *map(alert_line, outcome.alerts), *lines, ""]))
        for warning in outcome.warnings:
            warning_of(name)(warning)
        if outcome.summary:
            watchdog.tell_of_success(db, audience, warning_of(name))
            return
        complain(f"error: {name}: {outcome.error}")
        failed.append(name)
        if last_failure(db) is None:  # its worker died
            note_failure(db, outcome.error or "")
        cause = failure.error if (failure := last_failure(db)) else outcome.error
        watchdog.tell_of_failure(db, audience, warning_of(name), cause or "")

    with noting_failure(*databases), ExitStack() as watches:
        for name, request in requests.items():
            watched = request.db, audiences[name], warning_of(name)
            watchdog.tell_of_killed_run(*watched)
            watches.enter_context(watchdog.telling_of_failure(*watched))
        if no_prefect:
            run_in_turn(requests, audiences, finish)
        else:
            run_on_dask(requests, audiences, finish, workers, scheduler)
    if failed:
        raise TruetagError(f"{len(failed)} of {len(members)} plants failed: {', '.join(failed)}")
