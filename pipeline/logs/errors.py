"""The three ways in which a log cannot be read. Each calls for a different response."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from estimator.errors import InputError


class IncompleteLogError(InputError):
    """The file stops short. If it is still being written, a later try will succeed."""


class CorruptLogError(InputError):
    """The file is damaged, is past a limit or is no log. Trying again will not help."""


class AmbiguousLogError(InputError):
    """The file cannot be read safely with these options. The message names the one to set."""


@contextmanager
def readable(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise CorruptLogError(
            f"{path}: cannot be read ({error.strerror}). Check the path and its permissions."
        ) from error
