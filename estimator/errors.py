"""The two failures that are reported in one message, without a traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


class TruetagError(Exception):
    """The work could not be done, through no fault of the input. Exit code 1."""


class InputError(TruetagError, ValueError):
    """Bad input. The message names the file, the place and the remedy. Exit code 2."""


@contextmanager
def blaming(origin: object) -> Iterator[None]:
    """Put the name of a file before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None
