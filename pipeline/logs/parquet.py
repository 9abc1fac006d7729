"""Wide Parquet logs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from pipeline.logs.errors import IncompleteLogError
from pipeline.logs.log_file import LogFile, Notes, Rows
from pipeline.logs.options import ReadOptions
from pipeline.logs.tags import match_tags


class ParquetLog(LogFile):
    def __init__(self, path: Path, options: ReadOptions) -> None:
        self.path, self.notes = path, Notes()
        try:
            self._schema = pq.read_schema(path)
        except pa.ArrowInvalid:
            raise IncompleteLogError(f"{path}: the Parquet file has no footer yet.") from None
        self._time = next(f.name for f in self._schema if pa.types.is_timestamp(f.type))

    @property
    def tags(self) -> tuple[str, ...]:
        return tuple(name for name in self._schema.names if name != self._time)

    def span(self) -> tuple[int, int] | None:
        ends = [(int(r.time.min()), int(r.time.max())) for r in self.read([], 1 << 18)]
        return (min(e[0] for e in ends), max(e[1] for e in ends)) if ends else None

    def read(
        self, tags: Sequence[str], batch_rows: int, since_us: int | None = None
    ) -> Iterator[Rows]:
        found = match_tags(tags, self.tags, self.path)
        names = {row: self.tags[at] for row, at in enumerate(found) if at is not None}
        self.notes.rows = 0
        with pq.ParquetFile(self.path, pre_buffer=False) as file:
            for batch in file.iter_batches(batch_rows, columns=[self._time, *names.values()]):
                time = batch[self._time].to_numpy().astype("datetime64[us]").view(np.int64)
                values = np.full((len(tags), len(time)), np.nan)
                silent = np.ones(values.shape, bool)
                for row, name in names.items():
                    values[row] = batch[name].to_numpy(zero_copy_only=False)
                    silent[row] = batch[name].is_null().to_numpy(zero_copy_only=False)
                self.notes.rows += len(time)
                yield Rows(time, values, silent if silent.any() else None)
