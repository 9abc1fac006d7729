"""NumPy arrays into DuckDB and back, without a copy. `pyarrow.array` would import pandas."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from estimator.arrays import Ints
from pipeline.store.schema import identifier


def column(values: NDArray, kind: pa.DataType | None = None) -> pa.Array:
    flags = values.dtype == np.bool_
    data = np.packbits(values, bitorder="little") if flags else np.ascontiguousarray(values)
    kind = kind or pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(data)])


def time_column(microseconds: Ints) -> pa.Array:
    return column(microseconds, pa.timestamp("us", "UTC"))


def list_column(matrix: NDArray) -> pa.Array:
    """One list for each row."""
    offsets = _offsets(np.full(len(matrix), matrix.shape[1]))
    return pa.ListArray.from_arrays(column(offsets), column(matrix.ravel()))


def blob_column(items: NDArray, lengths: Ints) -> pa.Array:
    """`lengths` counts items, not bytes."""
    buffers = [_offsets(lengths * items.itemsize), np.ascontiguousarray(items)]
    return pa.Array.from_buffers(pa.binary(), len(lengths), [None, *map(pa.py_buffer, buffers)])


def table(columns: dict[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), names=list(columns))


def append(db: DuckDBPyConnection, target: str, rows: pa.Table) -> None:
    if rows.num_rows:
        names = rows.column_names
        db.register("new_rows", _Stream(rows))
        db.execute(f"INSERT INTO {target} ({', '.join(map(identifier, names))}) FROM new_rows")
        db.unregister("new_rows")


def _offsets(lengths: Ints) -> NDArray[np.int32]:
    return np.concatenate([[0], np.cumsum(lengths)]).astype(np.int32)


@dataclass(frozen=True)
class _Stream:
    """Hides a table's type, for which DuckDB would import pyarrow.dataset and with it pandas."""

    table: pa.Table

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.table.__arrow_c_stream__(requested_schema)
