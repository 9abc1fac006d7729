"""Sending the outbox. Nothing that goes wrong here fails a run or loses an alert."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from estimator.errors import TruetagError
from pipeline.alerts import outbox
from pipeline.alerts.announcement import Message
from pipeline.alerts.audience import Audience
from pipeline.alerts.courier import Courier
from pipeline.alerts.destination import Destination, RefusedError
from pipeline.alerts.notice import Notice
from pipeline.files.atomic import hidden_beside
from pipeline.store.connection import transaction, writing

Warn = Callable[[str], None]

LOCK_SECONDS = 60
_RECORD_SECONDS = 1.0  # a crash repeats at most this much sending


@contextmanager
def afterwards(action: Callable[[], object]) -> Iterator[None]:
    """Act after a block, even one that failed half way, but not after Ctrl-C."""
    try:
        yield
    except Exception:
        action()
        raise
    action()


def outbox_lock(path: Path) -> FileLock:
    """Not the run's lock: a slow receiver must not keep the next analysis waiting."""
    return FileLock(hidden_beside(path, "outbox.lock"), timeout=LOCK_SECONDS)


def deliver(path: Path, audience: Audience, warn: Warn, *, retiring: bool = True) -> None:
    """Send each destination what it is owed. The database is never open during a send.

    `retiring` says that the destinations that the audience leaves out are no longer wanted.
    """
    if not audience.urls or not path.is_file():
        return
    try:
        with outbox_lock(path):
            _deliver(path, audience, warn, retiring=retiring)
    except Timeout:
        warn(f"{path}: another run is still delivering. The next run sends what is left.")
    except (TruetagError, OSError) as error:
        warn(f"alerts stay in the outbox until the next run: {error}")


def _deliver(path: Path, audience: Audience, warn: Warn, *, retiring: bool) -> None:
    with writing(path) as db, transaction(db):
        outbox.add_destinations(db, audience.destinations)
        for retired in outbox.retire_others(db, audience.destinations) if retiring else ():
            if missed := retired.undelivered + len(retired.refused):
                warn(
                    f"{retired.label} is no longer named, and misses {missed:,} of "
                    "the alerts. Name it again to send them."
                )
        for to in audience.destinations:
            if audience.dismiss:
                outbox.dismiss_refused(db, to)
            if withheld := outbox.enqueue(db, path, to, backfill=audience.backfill):
                warn(
                    f"{to.label}: alerts {withheld[0]} to {withheld[-1]} are over a day old, and "
                    "were stored but not sent. Run with --notify-backfill to send them."
                )
        owed = [(to, outbox.pending(db, path, to)) for to in audience.destinations]
        latest = outbox.open_incident_notice(db, path)
    for to, messages in owed:
        progress = _send_all(path, to, messages, latest)
        for name, reason in progress.refused.items():
            warn(f"{to.label}: refused {name} ({reason}), which is set aside.")
        if progress.error:
            left = len(messages) - len(progress.delivered) - len(progress.refused)
            warn(
                f"{to.label}: {progress.error}. Undelivered alerts: {left:,}. "
                "The next run tries again."
            )


def _send_all(
    path: Path, to: Destination, messages: list[Message], latest: Notice | None
) -> outbox.Progress:
    """Stop at the first failure, to keep the order, unless that one message is what is refused."""
    progress, courier, recorded = outbox.Progress(), Courier(to), time.monotonic()

    def record() -> None:
        with writing(path) as db, transaction(db):
            outbox.record(db, to, progress)

    for message in messages:
        failure = courier.send(message)
        if isinstance(failure, RefusedError):
            progress.refused[message.name] = str(failure)
        elif failure:
            progress.error = str(failure)
            break
        else:
            progress.delivered.append(message.name)
        if time.monotonic() - recorded > _RECORD_SECONDS:
            record()
            recorded = time.monotonic()
    is_up_to_date = not progress.error and not any(isinstance(m, Notice) for m in messages)
    if latest and is_up_to_date and (failure := courier.remind(latest)):
        progress.error = str(failure)
    record()
    return progress
