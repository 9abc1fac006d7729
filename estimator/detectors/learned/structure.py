"""The readable part of what is learnt. It stands in the plant file, where a user may edit it."""

from dataclasses import dataclass

import numpy as np

from estimator.arrays import Ints
from estimator.detectors.learned.settings import NOBODY, Role
from estimator.errors import InputError

MOST_WITNESSES = 16


@dataclass(frozen=True)
class TagStructure:
    role: Role
    witnesses: tuple[int, ...]  # the numbers of other tags, the best first; none for an input
    daily: bool  # the time of day is a further witness
    tolerance: float  # no sensor is named for a smaller error, in its units
    precision: float  # the tests of the whole plant ignore a smaller one


Structure = tuple[TagStructure, ...]  # inputs first


def witness_table(structure: Structure) -> Ints:
    """(tags, k), as in Settings. Raises InputError for witnesses that cannot be used."""
    count = len(structure)
    for i, tag in enumerate(structure):
        others = set(tag.witnesses) & set(range(count)) - {i}
        if len(others) != len(tag.witnesses) or len(others) > MOST_WITNESSES:
            raise InputError(
                f"tag {i + 1} needs {MOST_WITNESSES} different other tags at most as witnesses"
            )
        if not 0 < tag.precision <= tag.tolerance < np.inf:
            raise InputError(f"tag {i + 1} needs a positive precision, and a tolerance no smaller")
        if any((structure[j].role == Role.ANGLE) != (tag.role == Role.ANGLE) for j in others):
            raise InputError(f"tag {i + 1}: only an angle can witness an angle, and nothing else")
    rows = [tag.witnesses + (count,) * tag.daily for tag in structure]
    seats = max(1, *map(len, rows))
    return np.array([row + (NOBODY,) * (seats - len(row)) for row in rows], np.int64)
