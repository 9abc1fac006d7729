"""The record of prunings, by which `verify` tells pruned rows from lost ones."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from dataclasses import astuple, dataclass, replace

import pyarrow as pa
from duckdb import DuckDBPyConnection

from pipeline.store.checkpoints import Checkpoint
from pipeline.store.old_formats import as_today

_ROWS_FETCHED = 1000


@dataclass(frozen=True)
class Pruning:
    time_us: int  # by the clock
    username: str | None
    host: str
    versions: str  # as in `runs`
    before_us: int  # the samples before this time are gone
    sha256: str = ""  # see `seal`


def stored_prunings(db: DuckDBPyConnection) -> list[Pruning]:
    rows = db.execute(as_today(db, "FROM _store.prunings ORDER BY before_us"))
    return [Pruning(*row) for row in rows.fetchall()]


def pruned_before_us(db: DuckDBPyConnection) -> int | None:
    prunings = stored_prunings(db)
    return prunings[-1].before_us if prunings else None


def add_pruning(db: DuckDBPyConnection, pruning: Pruning) -> None:
    db.execute("INSERT INTO _store.prunings VALUES (?, ?, ?, ?, ?, ?)", astuple(pruning))


def seal(db: DuckDBPyConnection, prunings: Sequence[Pruning], start: Checkpoint) -> str:
    """A hash of what can no longer be recomputed: the new start, and the rows kept before it."""
    digest = hashlib.sha256(start.state)
    head = [astuple(replace(pruning, sha256="")) for pruning in prunings]
    digest.update(json.dumps([head, {**vars(start), "state": None}]).encode())
    for table, time, order in (("windows", "window_end", "1"), ("notes", "time", "finding")):
        for row in _rows(db, table, time, order, prunings[-1].before_us):
            # A later bank may add columns, which are NULL here.
            filled = {name: value for name, value in row.items() if value is not None}
            digest.update(json.dumps(filled, sort_keys=True).encode())
    return digest.hexdigest()


def _rows(
    db: DuckDBPyConnection, table: str, time: str, order: str, through_us: int
) -> Iterator[dict[str, object]]:
    rows = db.sql(f"""FROM _store.{table} WHERE {time} <= make_timestamptz({through_us:d})
        ORDER BY {time}, {order}""").to_arrow_table()
    plain = [f.with_type(pa.int64()) if pa.types.is_timestamp(f.type) else f for f in rows.schema]
    for batch in rows.cast(pa.schema(plain)).to_batches(_ROWS_FETCHED):
        yield from batch.to_pylist()
