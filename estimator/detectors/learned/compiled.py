"""How the detector's loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])

# Nothing in the loops allocates, so they need no reference counts.
_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: F) -> F:
    """A part that only other compiled functions call."""
    return cast(F, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry_point(function: F) -> F:
    """A function for Python to call, compiled on first use and cached on disk."""
    return cast(F, njit(cache=True, nogil=True, **_OPTIONS)(function))
