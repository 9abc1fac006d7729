"""The one way to reach Prefect. Import it, and call flows, only inside `prefect_session`."""

import os
import signal
import sys
import threading
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from urllib.parse import urlsplit

from estimator.errors import InputError, TruetagError
from flows.server.environment import environment, offline_environment
from flows.server.private import private_server

_START_SECONDS = 180
_ANSWER_SECONDS = 15
_DRAIN_SECONDS = 10


def named_server() -> str | None:
    """The URL of the user's own Prefect server."""
    url = os.environ.get("PREFECT_API_URL", "").strip()
    if url and not url.startswith(("http://", "https://")):
        raise InputError("PREFECT_API_URL is not a URL: write it as http://HOST:4200/api")
    return url or None


@contextmanager
def prefect_session(hosts: Iterable[str] = (), *, scheduling: bool = False) -> Iterator[None]:
    """Use the server in PREFECT_API_URL, or else one that lasts as long as the block.

    `hosts` are the others that the block contacts, which keep their routes through proxies.
    """
    named = named_server()
    with ExitStack() as stack:
        stack.enter_context(_orderly_termination())
        stack.enter_context(environment(offline_environment([*hosts, *_host_of(named)])))
        private = None
        if not named:
            private = stack.enter_context(private_server(scheduling=scheduling))
            access = {
                "PREFECT_API_URL": private.url,
                "PREFECT_API_AUTH_STRING": private.auth_string,
            }
            stack.enter_context(environment(access))

        import httpx

        try:
            with _client(_START_SECONDS if private else _ANSWER_SECONDS):
                yield
        except httpx.HTTPError as error:
            if private:
                raise private.failure() from None
            # The library's own message would repeat the URL, which may hold a password.
            refused = isinstance(error, httpx.HTTPStatusError) and error.response.status_code
            raise TruetagError(
                "the Prefect server in PREFECT_API_URL "
                + (f"answered HTTP {refused}" if refused else "does not answer")
                + ". Nothing is lost. Check the server and the URL, which ends in /api; unset it "
                "to use a private server; or use --no-prefect."
            ) from None


def _host_of(url: str | None) -> list[str]:
    with suppress(ValueError):  # the client reports a malformed one
        if url and (host := urlsplit(url).hostname):
            return [host]
    return []


@contextmanager
def _client(patience: float) -> Iterator[None]:
    """Wait for the server, and afterwards hand it the last logs and events."""
    from prefect import get_client
    from prefect.context import SettingsContext, get_settings_context
    from prefect.events.clients import PrefectEventsClient
    from prefect.events.worker import EventsWorker, emit_events_to_cloud
    from prefect.logging.handlers import APILogWorker
    from prefect.settings import Settings, temporary_settings

    # Prefect read its settings when it was imported, which may have been in an earlier session.
    with SettingsContext(profile=get_settings_context().profile, settings=Settings()):
        with (
            temporary_settings({"PREFECT_CLIENT_MAX_RETRIES": 0}),  # type: ignore[dict-item]
            get_client({"timeout": patience}, sync_client=True) as client,
        ):
            client.hello()
        if not emit_events_to_cloud():
            # By default, each event that a dead server misses delays the exit by seconds.
            EventsWorker.set_client_override(PrefectEventsClient, reconnection_attempts=3)
        try:
            yield
        finally:
            EventsWorker.drain_all(timeout=_DRAIN_SECONDS)
            APILogWorker.drain_all(timeout=_DRAIN_SECONDS)
            EventsWorker.set_client_override(None)


@contextmanager
def _orderly_termination() -> Iterator[None]:
    """Have SIGTERM unwind the stack, as Ctrl-C does."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)
