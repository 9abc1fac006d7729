"""Ending a run that hangs, as on a network share that has gone silent.

Nothing can interrupt a thread that is stuck in the system, so the whole process ends. That is a
crash like any other: it frees the locks, and the next run goes on from the last commit.
"""

import logging
import os
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from pipeline.alerts.audience import Audience
from pipeline.alerts.delivery import deliver
from pipeline.health.watchdog import tell_of_failure
from pipeline.run.request import Watcher
from pipeline.store.failures import note_failure
from pipeline.text import printable
from pipeline.times import seconds_from_environment, spell_duration

_VARIABLE = "TRUETAG_STALL_TIMEOUT"
_DEFAULT_SECONDS = 1800
_FAREWELL_SECONDS = 120


@contextmanager
def ending_if_stalled(database: Path, watcher: Watcher, audience: Audience) -> Iterator[Watcher]:
    """Yield the watcher to run with. Each report of progress to it starts the clock again."""
    seconds = seconds_from_environment(_VARIABLE, _DEFAULT_SECONDS)
    moved, finished = threading.Event(), threading.Event()

    def progress(label: str, done: int, total: int) -> None:
        moved.set()
        watcher.progress(label, done, total)

    def keep_watch() -> None:
        while moved.wait(min(seconds, threading.TIMEOUT_MAX) or None):
            moved.clear()
            if finished.is_set():
                return
        _exit_after(lambda: _give_up(database, audience, seconds))

    threading.Thread(target=keep_watch, daemon=True).start()
    try:
        yield replace(watcher, progress=progress)
    finally:
        finished.set()
        moved.set()


def _give_up(database: Path, audience: Audience, seconds: float) -> None:
    log = logging.getLogger("truetag")
    error = (
        f"{database}: the run made no progress for {spell_duration(int(seconds * 1e6))}, and was "
        f"stopped. Nothing is lost. Check that its disks and shares answer, or raise {_VARIABLE}."
    )
    note_failure(database, error)
    log.error("error: %s", printable(error))

    def warn(message: str) -> None:
        log.warning("warning: %s", printable(message))

    # The next run may well hang in the same place, so the alerts cannot wait for it.
    tell_of_failure(database, audience, warn, error)
    deliver(database, audience, warn)


def _exit_after(farewell: Callable[[], None]) -> None:
    """Whatever hangs the run may hang its farewell too."""
    thread = threading.Thread(target=farewell, daemon=True)
    thread.start()
    thread.join(_FAREWELL_SECONDS)
    os._exit(1)
