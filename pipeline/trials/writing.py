"""Logs that truetag makes itself."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.samples import Chunk
from estimator.trials.simulation import simulate_blocks
from pipeline.files.atomic import replacing

_ROW_GROUP = 250_000
_LAST_TIME = 253_402_300_800_000_000  # the year 10000


def write_log(path: Path, tags: Sequence[str], period_us: int, chunks: Iterable[Chunk]) -> None:
    """Wide Parquet, with null for a missing value."""
    columns = [("time", pa.timestamp("us", "UTC")), *((tag, pa.float64()) for tag in tags)]
    schema = pa.schema(columns)
    with replacing(path) as draft, pq.ParquetWriter(draft, schema, use_dictionary=False) as writer:
        for chunk in chunks:
            values = (pa.array(series, mask=np.isnan(series)) for series in chunk.values)
            times = pa.array(chunk.index * period_us, schema.field(0).type)
            writer.write_table(pa.table([times, *values], schema=schema), _ROW_GROUP)


def write_simulation(
    path: Path, plant: Plant, rows: int, seed: int, start_us: int, *, with_states: bool = False
) -> None:
    """An honest log. `with_states` adds the true states, as columns named true_<state>."""
    if start_us + rows * plant.period_us > _LAST_TIME:
        raise InputError(f"{rows:,} rows would end after the year 9999: simulate fewer")

    def chunks() -> Iterator[Chunk]:
        first = -(-start_us // plant.period_us)
        for block in simulate_blocks(plant, rows, seed):
            index = first + np.arange(block.x.shape[1])
            yield Chunk(index, np.vstack([block.values, block.x]) if with_states else block.values)
            first += len(index)

    states = [f"true_{state}" for state in plant.states] if with_states else []
    write_log(path, [*plant.tags, *states], plant.period_us, chunks())
