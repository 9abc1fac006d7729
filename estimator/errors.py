"""The two failures that are reported in one message, without a traceback."""


class TruetagError(Exception):
    """The work could not be done, through no fault of the input. Exit code 1."""


class InputError(TruetagError, ValueError):
    """Bad input. The message names the file, the place and the remedy. Exit code 2."""
