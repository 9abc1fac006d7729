"""A run, as stages that hand on their results in the database, so that a flow can wrap each one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from estimator.errors import TruetagError
from pipeline.intake.grid import check_hold
from pipeline.intake.kept import Kept
from pipeline.intake.load import check_headers
from pipeline.run.analysis import analyse
from pipeline.run.arrivals import log_paths, take_in_logs
from pipeline.run.request import RunRequest, Watcher
from pipeline.run.service import check_succession, put_in_service, read_bank_file
from pipeline.run.summary import Summary, summarise
from pipeline.store.connection import create_if_absent, exclusive, reading, transaction, writing
from pipeline.store.failures import clear_failure, noting_failure
from pipeline.store.runs import add_run, end_run
from pipeline.text import printable

_FILES_CHECKED = 20


def run_stages(
    request: RunRequest,
    watcher: Watcher,
    perform: Callable[[str, Callable[[], Any]], Any] = lambda name, stage: stage(),
) -> Summary:
    """Do a whole run. `perform` is given each stage's name and work, and returns its result."""
    with noting_failure(request.db), _started_run(request) as run_id:
        kept = Kept()
        perform("Take in logs", lambda: take_in_logs(request, run_id, watcher, kept))
        perform("Analyse", lambda: analyse(request, run_id, watcher, kept))
        return perform("Summarise", lambda: summarise(request.db, run_id))


def check_request(request: RunRequest) -> None:
    """Refuse at once what a run would refuse for its bank, paths or database. Writes nothing."""
    file = read_bank_file(request.bank)
    check_hold(request.hold_us, file.bank.plant.period_us)
    paths = log_paths(request)
    if request.db.is_file() and request.db.stat().st_size:
        with reading(request.db) as db:
            check_succession(db, request, file)
    elif 0 < len(paths) <= _FILES_CHECKED:
        check_headers(paths, request.options, file.bank.plant.tags)


@contextmanager
def _started_run(request: RunRequest) -> Iterator[int]:
    """Hold the database for one run, yield the run's number, and record how it ended."""
    file = read_bank_file(request.bank)
    check_hold(request.hold_us, file.bank.plant.period_us)
    if not request.db.exists():
        log_paths(request)  # a mistyped path should not leave a database behind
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
            if isinstance(error, OSError) and not isinstance(error, BrokenPipeError):
                raise TruetagError(f"{error}. What was committed is safe: run again.") from error
            raise
        with writing(request.db) as db:
            end_run(db, run_id, "succeeded")
        clear_failure(request.db)
