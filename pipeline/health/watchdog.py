"""Telling the destinations, once, that monitoring has stopped, and once that it has resumed.

It runs only with --max-age. Nothing that goes wrong here fails a run.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

from filelock import FileLock, Timeout

from estimator.errors import TruetagError
from pipeline.alerts.announcement import Announcement
from pipeline.alerts.audience import Audience
from pipeline.alerts.delivery import LOCK_SECONDS, Warn
from pipeline.alerts.destination import RefusedError
from pipeline.alerts.watch_book import WatchBook
from pipeline.files.atomic import hidden_beside
from pipeline.health.coverage import LACKING_WINDOWS, age_problem, lacking_tags, last_sample_us
from pipeline.store.banks import stored_banks
from pipeline.store.connection import is_abandoned, reading
from pipeline.store.failures import cause_of
from pipeline.text import spell_names
from pipeline.times import now_us, spell_duration, spell_time

_LONGEST_CAUSE = 1000  # characters: it must fit in a syslog message


@dataclass(frozen=True)
class _Trouble:
    event: str
    text: str
    tags: list[str] = field(default_factory=list)


_Troubles = dict[str, _Trouble | None]  # by condition: None if it is well, absent if unknown

_RECOVERIES = {
    "runs": "runs succeed again",
    "logs": "logs are coming again",
    "tags": "every tag has readings again, or is shelved",
}


@contextmanager
def watching(database: Path, audience: Audience, warn: Warn) -> Iterator[None]:
    """Around a run."""
    with telling_of_failure(database, audience, warn):
        tell_of_killed_run(database, audience, warn)
        yield
    tell_of_success(database, audience, warn)


@contextmanager
def telling_of_failure(database: Path, audience: Audience, warn: Warn) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        tell_of_failure(database, audience, warn, cause_of(error))
        raise


def tell_of_killed_run(database: Path, audience: Audience, warn: Warn) -> None:
    """Before a run, since whatever killed the last one may kill this one too."""
    if not audience.max_age_us:
        return
    killed = None
    with suppress(TruetagError), reading(database) as db:  # the run will say what is wrong
        running = db.execute("SELECT run_id FROM runs WHERE outcome = 'running'").fetchone()
        killed = running if running and is_abandoned(database) else None
    if killed:
        tell_of_failure(database, audience, warn, f"run {killed[0]} was killed")


def tell_of_failure(database: Path, audience: Audience, warn: Warn, cause: str) -> None:
    """The data then grows old too, which is no news."""
    if audience.max_age_us:
        cause = cause[:_LONGEST_CAUSE].removesuffix(".")
        text = f"a run failed, and no sensor is checked until one succeeds: {cause}"
        _tell(database, audience, warn, {"runs": _Trouble("runs_failing", text)})


def tell_of_success(database: Path, audience: Audience, warn: Warn) -> None:
    if not audience.max_age_us:
        return
    try:
        plant, troubles = _look(database, audience.max_age_us)
    except TruetagError as error:
        tell_of_failure(database, audience, warn, str(error))
    else:
        _tell(database, audience, warn, troubles, plant)


def _look(database: Path, max_age_us: int) -> tuple[str, _Troubles]:
    with reading(database) as db:
        plant, last_us, lacking = stored_banks(db)[-1].plant, last_sample_us(db), lacking_tags(db)
        [(first_run_us,)] = db.execute("SELECT epoch_us(min(started)) FROM runs").fetchall()
    troubles: _Troubles = {"runs": None, "logs": None, "tags": None}
    if last_us is None and now_us() - first_run_us > max_age_us:
        text = f"no sample has come in {spell_duration(now_us() - first_run_us)} of running"
        troubles["logs"] = _Trouble("logs_stopped", text)
    elif last_us is not None and (problem := age_problem(now_us() - last_us, max_age_us)):
        text = f"{problem}. The last sample is of {spell_time(last_us)}"
        troubles["logs"] = _Trouble("logs_stopped", text)
    if lacking:
        text = f"missing in each of the last {LACKING_WINDOWS} windows: {spell_names(lacking)}"
        troubles["tags"] = _Trouble("tags_missing", text, lacking)
    return plant, troubles


def _tell(
    database: Path, audience: Audience, warn: Warn, troubles: _Troubles, plant: str | None = None
) -> None:
    if not audience.destinations:
        warn("--max-age tells nobody, as no destination is named. Add --notify.")
        return
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(hidden_beside(database, "watchdog.lock"), LOCK_SECONDS))
        except Timeout:
            warn(f"{database}: another run's watchdog is still sending. The next run looks again.")
            return
        except OSError:  # a folder that cannot be written is the very thing to tell of
            pass
        book = WatchBook.read(database)
        book.plant = plant or book.plant
        for to in audience.destinations:
            book.admit(to)
        for condition, trouble in troubles.items():
            _enter(book, database, condition, trouble)
        with suppress(TruetagError, OSError):  # and so is a full disk
            book.write(database)
        for to in audience.destinations:
            for failure in book.send(to):
                fate = "is given up" if isinstance(failure, RefusedError) else "is kept"
                warn(f"{to.label}: {failure}. The watchdog's message {fate}.")
        try:
            book.write(database)
        except (TruetagError, OSError) as error:
            warn(f"the watchdog cannot note what it has said, and may repeat it: {error}")


def _enter(book: WatchBook, database: Path, condition: str, trouble: _Trouble | None) -> None:
    """Only a trouble's beginning and end are news, and each further tag that vanishes."""
    known, now = book.troubles.get(condition), now_us()
    if trouble is None:
        if known:
            del book.troubles[condition]
            event, text = f"{condition}_resumed", _RECOVERIES[condition]
            book.add(replace(known, event=event, number=book.count + 1, time_us=now, text=text))
    elif known is None:
        where = str(database.resolve())
        book.troubles[condition] = Announcement(
            book.plant, where, trouble.event, book.count + 1, now, now, trouble.text, trouble.tags
        )
        book.add(book.troubles[condition])
    else:
        book.troubles[condition] = current = replace(known, text=trouble.text, tags=trouble.tags)
        if not set(trouble.tags) <= set(known.tags):
            book.troubles[condition] = replace(current, number=book.count + 1, time_us=now)
            book.add(book.troubles[condition])
