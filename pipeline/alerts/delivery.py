"""Sending the outbox. Nothing that goes wrong here fails a run or loses an alert."""

import os
import socket
import ssl
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from estimator.errors import TruetagError
from pipeline.alerts import outbox
from pipeline.alerts.audience import Audience
from pipeline.alerts.destination import BusyError, DeliveryError, Destination, RefusedError
from pipeline.alerts.notice import Notice
from pipeline.files.atomic import hidden_beside
from pipeline.store.connection import transaction, writing

Warn = Callable[[str], None]

_LOCK_SECONDS = 60
_RECORD_SECONDS = 1.0  # a crash repeats at most this much sending
_BUSY_SECONDS = 30.0  # how long one delivery waits, in all, for a receiver that asks it to


@contextmanager
def afterwards(action: Callable[[], object]) -> Iterator[None]:
    """Act after a block, even one that failed half way, but not after Ctrl-C."""
    try:
        yield
    except Exception:
        action()
        raise
    action()


def deliver(path: Path, audience: Audience, warn: Warn) -> None:
    """Send each destination what it is owed. The database is never open during a send."""
    if not audience.urls or not path.is_file():
        return
    try:
        # Not the run's lock: a slow receiver must not keep the next analysis waiting.
        with FileLock(hidden_beside(path, "outbox.lock"), timeout=_LOCK_SECONDS):
            _deliver(path, audience, warn)
    except Timeout:
        warn(f"{path}: another run is still delivering. The next run sends what is left.")
    except (TruetagError, OSError) as error:
        warn(f"alerts stay in the outbox until the next run: {error}")


def _deliver(path: Path, audience: Audience, warn: Warn) -> None:
    with writing(path) as db, transaction(db):
        for retired in outbox.set_destinations(db, audience.destinations):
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
    for to, notices in owed:
        progress = _send_all(path, to, notices, latest)
        for alert_id, reason in progress.refused.items():
            warn(f"{to.label}: refused alert {alert_id} ({reason}), which is set aside.")
        if progress.error:
            left = sum(notice.alert.alert_id > progress.through for notice in notices)
            warn(
                f"{to.label}: {progress.error}. Undelivered alerts: {left:,}. "
                "The next run tries again."
            )


def _send_all(
    path: Path, to: Destination, notices: list[Notice], latest: Notice | None
) -> outbox.Progress:
    """Stop at the first failure, to keep the order, unless that one alert is what is refused."""
    progress, courier, recorded = outbox.Progress(), _Courier(to), time.monotonic()

    def record() -> None:
        with writing(path) as db, transaction(db):
            outbox.record(db, to, progress)

    for notice in notices:
        failure = courier.attempt(to.send, notice)
        if isinstance(failure, RefusedError):
            progress.refused[notice.alert.alert_id] = str(failure)
        elif failure:
            progress.error = _reason(failure, to.timeout_seconds)
            break
        progress.through = notice.alert.alert_id
        if time.monotonic() - recorded > _RECORD_SECONDS:
            record()
            recorded = time.monotonic()
    if latest and not notices and (failure := courier.attempt(to.remind, latest)):
        progress.error = _reason(failure, to.timeout_seconds)
    record()
    return progress


class _Courier:
    """Makes the attempts at one destination, and has only so much patience for all of them."""

    def __init__(self, to: Destination) -> None:
        self._timeout, self._patience = to.timeout_seconds, _BUSY_SECONDS

    def attempt(self, send: Callable[[Notice], None], notice: Notice) -> Exception | None:
        """What went wrong, if anything did."""
        while isinstance(failure := self._attempt_once(send, notice), BusyError):
            delay = max(failure.seconds, 1.0)
            if delay > self._patience:
                break
            self._patience -= delay
            time.sleep(delay)
        return failure

    def _attempt_once(self, send: Callable[[Notice], None], notice: Notice) -> Exception | None:
        """In a thread, which bounds name look-ups and dripping replies too."""
        outcome: Future[None] = Future()

        def work() -> None:
            try:
                send(notice)
                outcome.set_result(None)
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        try:
            outcome.result(self._timeout)
        except Exception as error:
            return error
        return None


def _reason(error: Exception, seconds: float) -> str:
    """In our own words, as a library's may quote the URL."""
    if isinstance(cause := getattr(error, "reason", None), OSError):  # urllib wraps it
        error = cause
    if isinstance(error, DeliveryError):
        return str(error)
    if isinstance(error, TimeoutError):
        return f"no answer in {seconds:g} s"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"untrusted certificate ({error.verify_message}); SSL_CERT_FILE names your own CA"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason})"
    if isinstance(error, socket.gaierror):
        return "the host's name was not found"
    if isinstance(error, OSError) and error.errno:
        return os.strerror(error.errno)
    return f"the exchange failed ({type(error).__name__})"
