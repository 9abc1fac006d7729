"""The repaired log: wide Parquet, with two more columns for each tag that may be repaired."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from estimator.arrays import Flags, Floats
from estimator.samples import Chunk
from pipeline.files.atomic import replacing
from pipeline.logs.formats.parquet import ANNOTATION

Marks = Mapping[str, tuple[Flags, Floats]]  # by tag: which rows were replaced, and how surely

_GROUP_BYTES = 1 << 25  # a row group for each small piece would make the file's footer huge


def write_repaired(
    path: Path,
    tags: Sequence[str],
    marked: Sequence[str],
    period_us: int,
    parts: Iterable[tuple[Chunk, Marks]],
) -> None:
    schema = _schema(tags, marked)
    with replacing(path) as draft, pq.ParquetWriter(draft, schema, use_dictionary=False) as writer:
        waiting, size = [], 0
        for chunk, marks in parts:
            rows = len(chunk.index)
            columns = [chunk.index * period_us, *chunk.values]
            for tag in marked:
                columns += marks.get(tag) or (np.zeros(rows, bool), np.full(rows, np.nan))
            arrays = [pa.array(column, from_pandas=True) for column in columns]
            waiting.append(pa.table(arrays, schema=schema))
            if (size := size + waiting[-1].nbytes) >= _GROUP_BYTES:
                writer.write_table(pa.concat_tables(waiting))
                waiting, size = [], 0
        if waiting:
            writer.write_table(pa.concat_tables(waiting))


def _schema(tags: Sequence[str], marked: Sequence[str]) -> pa.Schema:
    taken = {tag.casefold() for tag in tags}

    def unused(name: str) -> str:
        return unused(f"{name}_") if name.casefold() in taken else name

    fields = [(unused("time"), pa.timestamp("us", "UTC")), *((tag, pa.float64()) for tag in tags)]
    notes = [
        pa.field(unused(f"{tag}.{what}"), kind, metadata=ANNOTATION)
        for tag in marked
        for what, kind in (("replaced", pa.bool_()), ("uncertainty", pa.float64()))
    ]
    return pa.schema([*fields, *notes])
