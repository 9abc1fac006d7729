"""Attempts at one destination: each within its time-out, and each failure in our own words."""

import os
import socket
import ssl
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial

from pipeline.alerts.announcement import Message
from pipeline.alerts.destination import BusyError, DeliveryError, Destination

_BUSY_SECONDS = 30.0  # how long one delivery waits, in all, for a receiver that asks it to


class Courier:
    """Its methods return what went wrong, if anything did. It has only so much patience."""

    def __init__(self, to: Destination) -> None:
        self._to, self._patience = to, _BUSY_SECONDS

    def send(self, message: Message) -> DeliveryError | None:
        return self._attempt(partial(self._to.send, message))

    def remind(self, message: Message) -> DeliveryError | None:
        return self._attempt(partial(self._to.remind, message))

    def _attempt(self, send: Callable[[], None]) -> DeliveryError | None:
        while isinstance(failure := self._attempt_once(send), BusyError):
            delay = max(failure.seconds, 1.0)
            if delay > self._patience:
                break
            self._patience -= delay
            time.sleep(delay)
        return failure

    def _attempt_once(self, send: Callable[[], None]) -> DeliveryError | None:
        """In a thread, which bounds name look-ups and dripping replies too."""
        outcome: Future[None] = Future()

        def work() -> None:
            try:
                send()
                outcome.set_result(None)
            except Exception as error:
                outcome.set_exception(error)

        threading.Thread(target=work, daemon=True).start()
        try:
            outcome.result(self._to.timeout_seconds)
        except DeliveryError as error:
            return error
        except Exception as error:
            return DeliveryError(_reason(error, self._to.timeout_seconds))
        return None


def _reason(error: Exception, seconds: float) -> str:
    """In our own words, as a library's may quote the URL."""
    if isinstance(cause := getattr(error, "reason", None), OSError):  # urllib wraps it
        error = cause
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
