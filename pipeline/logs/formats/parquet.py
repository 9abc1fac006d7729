"""Parquet files."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.logs.arrow import as_text
from pipeline.logs.errors import CorruptLogError, IncompleteLogError
from pipeline.logs.formats.content import Content
from pipeline.logs.table import SAMPLE_ROWS, Batch, Table

MAGIC = b"PAR1"
# Column metadata from `truetag import`. Null is otherwise no reading, which a hold may bridge.
NULL_IS_BAD = {b"truetag.null": b"bad"}
# From `truetag repair`, on the columns that say what it did. They are no tags.
ANNOTATION = {b"truetag.role": b"annotation"}
_NANOSECONDS = {"milliseconds": 1_000_000, "microseconds": 1_000, "nanoseconds": 1}
_FEWEST_ROWS = 1 << 13


class ParquetTable(Table):
    def __init__(self, content: Content) -> None:
        path = self.path = content.path
        self._content, self.facts = content, {"format": "Parquet"}
        with content.open() as file:
            file.seek(-len(MAGIC), 2)
            if file.read() != MAGIC or file.tell() == len(MAGIC):
                raise IncompleteLogError(
                    f"{path}: the Parquet file stops before its footer. Wait until it is written,"
                    " or copy it again."
                )
        with self._opened() as parquet:
            schema, self.has_rows = parquet.schema_arrow, parquet.metadata.num_rows > 0
        schema = pa.schema([field for field in schema if field.metadata != ANNOTATION])
        self._fields = schema.names
        if len(set(self._fields)) < len(self._fields):
            twice = next(name for name in self._fields if self._fields.count(name) > 1)
            raise CorruptLogError(f"{path}: two columns are named {twice!r}. Rename one.")
        self.names = ["" if n.startswith("__index_level_") else n.strip() for n in self._fields]
        self.types = [t.value_type if pa.types.is_dictionary(t) else t for t in schema.types]
        self.null_is_bad = {at for at, field in enumerate(schema) if field.metadata == NULL_IS_BAD}

    def sample(self, column: int) -> list[str]:
        with self._opened() as parquet:
            for batch in parquet.iter_batches(SAMPLE_ROWS, columns=[self._fields[column]]):
                cells = _plain(batch.column(0))
                if pa.types.is_timestamp(cells.type):  # spelling a zone takes a zone database
                    cells = cells.cast(pa.timestamp(cells.type.unit))
                return as_text(cells).to_pylist()
        return []

    def batches(
        self, columns: Sequence[int], rows: int, since: tuple[int, int] | None = None
    ) -> Iterator[Batch]:
        names = [self._fields[column] for column in columns]
        with self._opened() as parquet:
            groups = range(parquet.num_row_groups)
            sizes = [parquet.metadata.row_group(group).num_rows for group in groups]
            first = 0
            if since is not None and (spans := self._spans(parquet, since[0])):
                first = next((g for g in groups if spans[g][1] >= since[1]), len(groups))
            line = 1 + sum(sizes[:first])
            if not any(sizes[first:]):
                return
            for batch in parquet.iter_batches(
                max(rows, _FEWEST_ROWS), groups[first:], names, use_threads=False
            ):
                cells = {column: _plain(batch[self._fields[column]]) for column in columns}
                yield Batch(cells, np.arange(line, line + len(batch)))
                line += len(batch)

    def stored_span(self, column: int) -> tuple[int, int] | None:
        with self._opened() as parquet:
            spans = self._spans(parquet, column)
        return (min(s[0] for s in spans), max(s[1] for s in spans)) if spans else None

    def _spans(self, parquet: pq.ParquetFile, column: int) -> list[tuple[int, int]]:
        """Each row group's range of a timestamp column in µs, or none if any is not stored."""
        leaf = [stored.path for stored in parquet.schema].index(self._fields[column])
        unit = json.loads(parquet.schema.column(leaf).logical_type.to_json()).get("timeUnit")
        spans = []
        for group in range(parquet.num_row_groups):
            stored = parquet.metadata.row_group(group).column(leaf).statistics
            if unit is None or stored is None or not stored.has_min_max:
                return []
            ns = _NANOSECONDS[unit]
            spans.append((stored.min_raw * ns // 1000, stored.max_raw * ns // 1000))
        return spans

    @contextmanager
    def _opened(self) -> Iterator[pq.ParquetFile]:
        try:
            # Without these two settings Arrow holds the whole file, or a whole row group.
            with pq.ParquetFile(
                self._content.seekable(),
                pre_buffer=False,
                buffer_size=1 << 16,  # pages that are larger pass it by, which saves a copy
                coerce_int96_timestamp_unit="us",
                page_checksum_verification=True,
            ) as parquet:
                yield parquet
        except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
            if isinstance(error, MemoryError):
                raise
            raise CorruptLogError(
                f"{self.path}: the Parquet file is damaged or unreadable"
                f" ({str(error).strip()[:200]}). Export or copy it again."
            ) from error


def _plain(column: pa.Array) -> pa.Array:
    return column.dictionary_decode() if pa.types.is_dictionary(column.type) else column
