"""A run, as stages that share nothing but the database, so that a flow can wrap each one."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress

from estimator.errors import TruetagError
from pipeline.intake.grid import check_hold
from pipeline.logs.find import find_logs
from pipeline.run.analysis import analyse
from pipeline.run.arrivals import take_in_logs
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.service import put_in_service, read_bank_file
from pipeline.run.summary import Summary, summarise
from pipeline.store.connection import create_if_absent, exclusive, transaction, writing
from pipeline.store.runs import add_run, end_run
from pipeline.text import printable

__all__ = ["analyse", "run_stages", "started_run", "summarise", "take_in_logs"]


def run_stages(request: RunRequest, watcher: Watcher) -> Summary:
    with started_run(request) as run_id:
        take_in_logs(request, run_id, watcher)
        analyse(request, run_id, watcher)
        return summarise(request.db, run_id)


@contextmanager
def started_run(request: RunRequest) -> Iterator[int]:
    """Hold the database for one run, yield the run's number, and record how it ended."""
    file = read_bank_file(request.bank)
    check_hold(request.hold_us, file.bank.plant.period_us)
    if not request.db.exists():
        find_logs(request.logs)  # a mistyped path should not leave a database behind
    with exclusive(request.db):
        create_if_absent(request.db)
        with writing(request.db) as db, transaction(db):
            run_id = add_run(db, put_in_service(db, request, file))
        try:
            yield run_id
        except BaseException as error:
            outcome = "failed" if isinstance(error, Exception) else "interrupted"
            # If this cannot be written either, the next run marks this one as interrupted.
            with suppress(TruetagError), writing(request.db, patience=1) as db:
                end_run(db, run_id, outcome, printable(str(error)) or None)
            raise
        with writing(request.db) as db:
            end_run(db, run_id, "succeeded")
