"""Arrow columns as NumPy arrays and as text.

`Array.to_numpy` imports pandas, which would add a third of a second to every small run.
"""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import DTypeLike, NDArray

from estimator.arrays import Flags

_EMPTY = pa.Array.from_buffers(pa.string(), 1, [None, pa.py_buffer(bytes(8)), pa.py_buffer(b"")])[0]


def view(column: pa.Array, dtype: DTypeLike) -> NDArray:
    """The values of a fixed-width column, without a copy. Those under nulls are arbitrary."""
    if len(column) == 0:
        return np.empty(0, dtype)
    return np.frombuffer(column.buffers()[1], dtype, column.offset + len(column))[column.offset :]


def flags(column: pa.Array) -> Flags:
    """A boolean column that has no nulls."""
    return view(column.cast(pa.uint8()), np.bool_)


def mask(kept: Flags) -> pa.Array:
    bits = pa.py_buffer(np.packbits(kept, bitorder="little"))
    return pa.Array.from_buffers(pa.bool_(), len(kept), [None, bits])


def nulls(column: pa.Array) -> Flags | None:
    return flags(column.is_null()) if column.null_count else None


def as_text(column: pa.Array) -> pa.Array:
    """Any column as trimmed strings, null being the empty string."""
    text = column.cast(pa.string())
    return pc.utf8_trim_whitespace(text.fill_null(_EMPTY) if text.null_count else text)


def distinct(text: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct strings in order of appearance, and each cell's position among them."""
    encoded = text.dictionary_encode()
    return encoded.dictionary.to_pylist(), view(encoded.indices, np.int32)
