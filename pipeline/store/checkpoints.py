"""Where the analysis stands, and where it stood at intervals before."""

from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from pipeline.store.arrow import Stream, blob_column, table

CHECKPOINT_SAMPLES = 500_000

_COLUMNS = "run_id, bank_id, samples, next_us, state, grid"


@dataclass(frozen=True)
class Checkpoint:
    """Everything that is carried from one chunk to the next."""

    run_id: int  # of the last chunk before it; 0 at the very start
    bank_id: int
    samples: int  # estimated so far
    next_us: int | None  # one period after the last of those
    state: bytes  # State.to_bytes
    grid: str  # Grid.to_json


def position(db: DuckDBPyConnection) -> Checkpoint:
    """The point that the next chunk starts from."""
    [row] = db.execute(f"SELECT {_COLUMNS} FROM _store.position").fetchall()
    return Checkpoint(*row)


def set_position(db: DuckDBPyConnection, point: Checkpoint) -> None:
    # As a parameter, DuckDB would spell the state out as text, and a large plant's has megabytes.
    new_state = Stream(table({"state": blob_column(point.state)}))  # noqa: F841 (found by name)
    row = "?, ?, ?, ?, (FROM new_state), ?"
    values = [point.run_id, point.bank_id, point.samples, point.next_us, point.grid]
    changed = db.execute(f"UPDATE _store.position SET ({_COLUMNS}) = ({row})", values)
    if changed.fetchall() == [(0,)]:
        db.execute(f"INSERT INTO _store.position SELECT {row}", values)


def keep_position(db: DuckDBPyConnection) -> None:
    db.execute("INSERT INTO _store.checkpoints FROM _store.position")


def samples_at_last_checkpoint(db: DuckDBPyConnection) -> int:
    [(samples,)] = db.execute("SELECT max(samples) FROM _store.checkpoints").fetchall()
    return samples


def first_checkpoints(db: DuckDBPyConnection) -> list[Checkpoint]:
    """The one at the start of each bank's service, or of as much of it as was not pruned."""
    return _checkpoints(db, "QUALIFY row_number() OVER (PARTITION BY bank_id ORDER BY samples) = 1")


def checkpoint_before(db: DuckDBPyConnection, time_us: int | None) -> Checkpoint:
    """The latest one from which the sample at a time is still to come, or else the first."""
    reached = "" if time_us is None else f"OR next_us <= {time_us:d}"
    latest = "ORDER BY samples DESC, bank_id DESC LIMIT 1"
    found = _checkpoints(db, f"WHERE next_us IS NULL {reached} {latest}")
    return (found or _checkpoints(db, "ORDER BY samples, bank_id LIMIT 1"))[0]


def _checkpoints(db: DuckDBPyConnection, which: str) -> list[Checkpoint]:
    rows = db.execute(f"SELECT {_COLUMNS} FROM _store.checkpoints {which}").fetchall()
    return [Checkpoint(*row) for row in rows]
