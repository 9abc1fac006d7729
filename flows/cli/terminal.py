"""Messages and progress, on standard error. Other people's text is shown, never obeyed."""

import io
import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from pipeline.text import printable


def prepare_streams() -> None:
    """Files and pipes get UTF-8, as JSON must be, where Windows would use a local code page."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a tag must not crash a console without Unicode
            encoding = stream.encoding if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


def show_notes() -> None:
    """Print what is logged by code that knows nothing of terminals."""
    notes = logging.getLogger("truetag")
    notes.addHandler(logging.StreamHandler())
    notes.setLevel(logging.INFO)
    notes.propagate = False


def say(message: str) -> None:
    """Print a result on standard output."""
    print(printable(message), flush=True)


def complain(message: str) -> None:
    """Print a message on standard error."""
    print(printable(message), file=sys.stderr, flush=True)


def warn(message: str) -> None:
    complain(f"warning: {message}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function that takes (done, total)."""
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    columns = (label, BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
        if bar.tasks[0].total is None:  # the work had no steps to count
            bar.update(task, completed=1, total=1)
