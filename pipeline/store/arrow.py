"""NumPy arrays into DuckDB and back, without a copy. `pyarrow.array` would import pandas."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from numpy.typing import NDArray

from estimator.arrays import Flags, Ints
from pipeline.store.schema import identifier


def column(
    values: NDArray, kind: pa.DataType | None = None, known: Flags | None = None
) -> pa.Array:
    """NULL where a value is not `known`."""
    flags = values.dtype == np.bool_
    data = np.packbits(values, bitorder="little") if flags else np.ascontiguousarray(values)
    valid = None if known is None else pa.py_buffer(np.packbits(known, bitorder="little"))
    kind = kind or pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [valid, pa.py_buffer(data)])


def time_column(microseconds: Ints, known: Flags | None = None) -> pa.Array:
    return column(microseconds, pa.timestamp("us", "UTC"), known)


def list_column(matrix: NDArray) -> pa.Array:
    """One list for each row."""
    offsets = np.arange(len(matrix) + 1, dtype=np.int32) * matrix.shape[1]
    return pa.ListArray.from_arrays(column(offsets), column(matrix.ravel()))


def blob_column(data: bytes) -> pa.Array:
    """One row."""
    ends = pa.py_buffer(np.array([0, len(data)], np.int64))
    return pa.Array.from_buffers(pa.large_binary(), 1, [None, ends, pa.py_buffer(data)])


def table(columns: dict[str, pa.Array]) -> pa.Table:
    return pa.Table.from_arrays(list(columns.values()), names=list(columns))


def append(db: DuckDBPyConnection, target: str, rows: pa.Table) -> None:
    if rows.num_rows:
        names = rows.column_names
        new_rows = Stream(rows)  # noqa: F841 (DuckDB finds it by name, sooner than if registered)
        db.execute(f"INSERT INTO {target} ({', '.join(map(identifier, names))}) FROM new_rows")


@dataclass(frozen=True)
class Stream:
    """Hides a table's type, for which DuckDB would import pyarrow.dataset and with it pandas."""

    table: pa.Table

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        return self.table.__arrow_c_stream__(requested_schema)
