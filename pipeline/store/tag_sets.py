"""Sets of tags in the private tables: one column of bits for every 63 tags of the bank.

The set `isolated` of a bank with 150 sensors is in `isolated`, `isolated_2` and `isolated_3`.
Integers compress well and are quick to write, and DuckDB 1.0 cannot read a column of empty lists
that DuckDB 2 wrote.
"""

from collections.abc import Iterable, Sequence

import numpy as np

from estimator.arrays import Flags, Ints
from pipeline.store.schema import literal

_BITS = 63  # of a BIGINT, without its sign


def set_columns(name: str, tags: int) -> list[str]:
    return [name, *(f"{name}_{word + 1}" for word in range(1, -(-tags // _BITS)))]


def packed(name: str, sets: Flags) -> dict[str, Ints]:
    """The columns for these sets, which are (rows, tags)."""
    columns = {}
    for word, column in enumerate(set_columns(name, sets.shape[1])):
        bits = np.packbits(sets[:, word * _BITS : (word + 1) * _BITS], axis=1, bitorder="little")
        padded = np.zeros((len(sets), 8), np.uint8)
        padded[:, : bits.shape[1]] = bits
        columns[column] = padded.view("<i8")[:, 0]
    return columns


def unpacked(columns: Sequence[Ints], tags: int) -> Flags:
    """The inverse of `packed`."""
    return np.hstack([words[:, None] >> np.arange(_BITS) & 1 == 1 for words in columns])[:, :tags]


def members_sql(name: str, tags: Sequence[str]) -> str:
    """An expression for the list of a stored set's tags."""
    columns = set_columns(name, len(tags))
    bits = (f"({columns[i // _BITS]} & {1 << i % _BITS}) <> 0" for i in range(len(tags)))
    return f"list_where({names_sql(tags)}, [{', '.join(bits)}])" if tags else names_sql(tags)


def names_sql(names: Iterable[str]) -> str:
    return f"[{', '.join(map(literal, names))}]::VARCHAR[]"
