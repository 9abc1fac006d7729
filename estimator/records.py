"""Compiled loops work on NumPy records, which are passed by address and read by name.

So a chunk begins by joining a part's constants, what it has learnt and its state into one record
for each tag, and ends by giving the state its own fields back.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from estimator.arrays import Structs


def joined(state: Structs, scratch: np.dtype | None = None, /, **facts: Any) -> Structs:
    """A fact has a row for each record or for all but the last, or is one number for all."""
    arrays: Mapping[str, np.ndarray] = {name: np.asarray(fact) for name, fact in facts.items()}
    fields = [
        (name, kind[name]) for kind in (state.dtype, scratch) if kind for name in kind.names or ()
    ]
    fields += [(name, np.dtype((fact.dtype, fact.shape[1:]))) for name, fact in arrays.items()]
    records = np.zeros(len(state), np.dtype(fields, align=True))
    records[list(state.dtype.names or ())] = state
    for name, fact in arrays.items():
        records[name][: len(fact) if fact.ndim else None] = fact
    return records


def give_back(records: Structs, state: Structs) -> None:
    state[...] = records[list(state.dtype.names or ())]
