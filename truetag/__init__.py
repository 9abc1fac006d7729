"""Which sensors are lying, since when, and what the plant was really doing.

These names are the public Python API, and keep working in every later release. The packages
`estimator`, `pipeline` and `flows` are private.
"""

from truetag import shadowing as _shadowing  # noqa: F401 (it must look before the imports below)

# isort: split
from estimator.bank import Bank
from estimator.errors import InputError, TruetagError
from estimator.model.plant import Plant
from truetag.api import (
    Results,
    analyse,
    design,
    fit,
    read_bank,
    read_log,
    read_plant,
    simulate,
    write_bank,
    write_plant,
)

__all__ = [
    "Bank",
    "InputError",
    "Plant",
    "Results",
    "TruetagError",
    "analyse",
    "design",
    "fit",
    "read_bank",
    "read_log",
    "read_plant",
    "simulate",
    "write_bank",
    "write_plant",
]
