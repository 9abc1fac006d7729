"""Arrow columns as NumPy arrays and as text.

`Array.to_numpy` imports pandas, which would add a third of a second to every small run.
"""

import math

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


def scratch(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray:
    """`np.empty` from Arrow's pool, which reuses memory. NumPy's faults in page by page."""
    memory = pa.allocate_buffer(math.prod(shape) * np.dtype(dtype).itemsize)
    return np.frombuffer(memory, dtype).reshape(shape)


def from_numpy(values: NDArray, kind: pa.DataType, valid: Flags | None = None) -> pa.Array:
    bits = None if valid is None else mask(valid).buffers()[1]
    data = pa.py_buffer(np.ascontiguousarray(values))
    return pa.Array.from_buffers(kind, len(values), [bits, data])


def bounds(text: pa.Array) -> NDArray[np.int32]:
    """Where in `characters` each string starts, and where the last one ends."""
    stored = _stored_bounds(text)
    return stored - stored[0] if stored[0] else stored


def characters(text: pa.Array) -> NDArray[np.uint8]:
    """The bytes of all the strings, end to end."""
    stored = _stored_bounds(text)
    return np.frombuffer(text.buffers()[2] or b"", np.uint8)[stored[0] : stored[-1]]


def _stored_bounds(text: pa.Array) -> NDArray[np.int32]:
    if len(text) == 0:
        return np.zeros(1, np.int32)
    return np.frombuffer(text.buffers()[1], np.int32, len(text) + 1, 4 * text.offset)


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
    text = text.fill_null(_EMPTY) if text.null_count else text
    return text if _is_trimmed(text) else pc.utf8_trim_whitespace(text)


def _is_trimmed(text: pa.Array) -> bool:
    """Whether every string begins and ends in visible ASCII. It is far quicker than trimming."""
    signed = characters(text).view(np.int8)  # so that whatever is not ASCII counts as small
    if signed.min(initial=127) > ord(" "):
        return True
    ends = bounds(text)
    edges = signed.take(ends[:-1], mode="clip"), signed.take(ends[1:] - 1, mode="clip")
    return all(edge.min() > ord(" ") for edge in edges)


def distinct(text: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
    """The distinct strings in order of appearance, and each cell's position among them."""
    encoded = text.dictionary_encode()
    return encoded.dictionary.to_pylist(), view(encoded.indices, np.int32)
