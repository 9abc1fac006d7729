"""Whether a Prefect server is still there, as `serve` finds by asking it every few seconds."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import httpx
from prefect.exceptions import ObjectNotFound
from prefect.settings import temporary_settings

from estimator.errors import TruetagError

_PATIENCE_SECONDS = 45  # enough for a named server to restart, or a busy one to catch up
_INSIST_SECONDS = 10  # as long as a stop may be held up
_RETRY_SECONDS = 0.2


@dataclass
class Contact:
    is_private: bool  # such a server never comes back once its port has closed
    _silent_since: float | None = None
    _is_closed: bool = False

    @property
    def _silence(self) -> float:
        return time.monotonic() - self._silent_since if self._silent_since else 0

    @contextmanager
    def asking(self) -> Iterator[None]:
        """Note how the block's requests fare. Prefect's own retries would hold up a stop."""
        asked = time.monotonic()
        try:
            with temporary_settings({"PREFECT_CLIENT_MAX_RETRIES": 0}):  # type: ignore[dict-item]
                yield
        except httpx.HTTPError as error:
            self._silent_since = self._silent_since or asked
            self._is_closed = self.is_private and isinstance(error, httpx.ConnectError)
            return
        except ObjectNotFound:  # someone deleted it just now
            pass
        self._silent_since, self._is_closed = None, False

    def insist(self, ask: Callable[[], object]) -> bool:
        """Repeat requests that no later ones would make up for. False if they never got through.

        A sound server refuses about one write in twenty, because its database is busy.
        """
        deadline = time.monotonic() + _INSIST_SECONDS
        while not self._is_closed and time.monotonic() < deadline:
            with self.asking():
                ask()
            if self._silent_since is None:
                return True
            time.sleep(_RETRY_SECONDS)
        return False

    def check(self) -> None:
        if self._is_closed or self._silence > _PATIENCE_SECONDS:
            raise TruetagError(
                "the Prefect server stopped answering. Nothing is lost: start serving again."
            )
