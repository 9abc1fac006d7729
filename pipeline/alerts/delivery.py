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
from pipeline.alerts.destination import DeliveryError, Destination
from pipeline.alerts.notice import Notice
from pipeline.store.connection import transaction, writing

Warn = Callable[[str], None]

_LOCK_SECONDS = 60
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


def deliver(path: Path, audience: Audience, warn: Warn) -> None:
    """Send each destination what it is owed. The database is never open during a send."""
    if not audience.urls or not path.is_file():
        return
    real = path.resolve()
    try:
        # Not the run's lock: a slow receiver must not keep the next analysis waiting.
        with FileLock(real.with_name(f".{real.name}.outbox.lock"), timeout=_LOCK_SECONDS):
            _deliver(path, audience, warn)
    except Timeout:
        warn(f"{path}: another run is still delivering. The next run sends what is left.")
    except (TruetagError, OSError) as error:
        warn(f"alerts stay in the outbox until the next run: {error}")


def _deliver(path: Path, audience: Audience, warn: Warn) -> None:
    with writing(path) as db, transaction(db):
        for retired in outbox.set_destinations(db, audience.destinations):
            if retired.undelivered:
                warn(
                    f"{retired.label} is no longer named, and misses {retired.undelivered:,} of "
                    "the alerts. Name it again to send them."
                )
        for to in audience.destinations:
            if withheld := outbox.enqueue(db, path, to, backfill=audience.backfill):
                warn(
                    f"{to.label}: alerts {withheld[0]} to {withheld[-1]} are over a day old, and "
                    "were stored but not sent. Run with --notify-backfill to send them."
                )
        owed = [(to, outbox.pending(db, path, to)) for to in audience.destinations]
        latest = outbox.open_incident_notice(db, path)
    for to, notices in owed:
        sent, error = _send_all(path, to, notices, latest)
        if error:
            warn(
                f"{to.label}: {error}. Undelivered alerts: {len(notices) - sent:,}. "
                "The next run tries again."
            )


def _send_all(
    path: Path, to: Destination, notices: list[Notice], latest: Notice | None
) -> tuple[int, str | None]:
    """Stop at the first failure, to keep the order. Returns how many went, and why no more."""
    sent, error, recorded = 0, None, time.monotonic()

    def record() -> None:
        with writing(path) as db, transaction(db):
            outbox.record(db, to, notices[sent - 1].alert.alert_id if sent else 0, error)

    for notice in notices:
        if error := _attempt(to.send, notice, to.timeout_seconds):
            break
        sent += 1
        if time.monotonic() - recorded > _RECORD_SECONDS:
            record()
            recorded = time.monotonic()
    if latest and not notices:
        error = _attempt(to.remind, latest, to.timeout_seconds)
    record()
    return sent, error


def _attempt(send: Callable[[Notice], None], notice: Notice, seconds: float) -> str | None:
    """Why it failed, if it did. A thread bounds name look-ups and dripping replies too."""
    outcome: Future[None] = Future()

    def work() -> None:
        try:
            send(notice)
            outcome.set_result(None)
        except Exception as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    try:
        outcome.result(seconds)
    except Exception as error:
        return _reason(error, seconds)
    return None


def _reason(error: BaseException, seconds: float) -> str:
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
