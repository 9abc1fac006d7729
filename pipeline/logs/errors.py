"""The three ways in which a log cannot be read. Each calls for a different response."""

from estimator.errors import InputError


class IncompleteLogError(InputError):
    """The file stops short. If it is still being written, a later try will succeed."""


class CorruptLogError(InputError):
    """The file is damaged, is past a limit or is no log. Trying again will not help."""


class AmbiguousLogError(InputError):
    """The file cannot be read safely with these options. The message names the one to set."""
