"""The record of runs, and of which sources each one merged."""

import getpass
import json
import platform
from dataclasses import asdict, dataclass, fields
from importlib.metadata import version

from duckdb import DuckDBPyConnection

from pipeline.intake.counts import Counts
from pipeline.store.banks import StoredBank

_LIBRARIES = ("truetag", "numpy", "numba", "duckdb", "pyarrow")


@dataclass(frozen=True)
class Pass:
    """What a run fed to the grid: these sources, merged, up to and including `through_us`."""

    run_id: int
    bank_id: int
    source_ids: list[int]
    hold_us: int
    through_us: int
    sealed: bool  # the last sample was given out without waiting for more of its readings


def add_run(db: DuckDBPyConnection, bank: StoredBank) -> int:
    # The lock is ours, so whichever run still seems to be going was killed.
    db.execute("UPDATE runs SET outcome = 'interrupted' WHERE outcome = 'running'")
    [(run_id,)] = db.execute(
        """INSERT INTO runs (run_id, started, outcome, username, host, versions, bank_id,
            bank_sha256)
        SELECT coalesce(max(run_id), 0) + 1, now(), 'running', ?, ?, ?, ?, ? FROM runs
        RETURNING run_id""",
        [username(), platform.node(), versions_json(), bank.bank_id, bank.sha256],
    ).fetchall()
    return run_id


def end_run(db: DuckDBPyConnection, run_id: int, outcome: str, error: str | None = None) -> None:
    db.execute(
        "UPDATE runs SET finished = now(), outcome = ?, error = ? WHERE run_id = ?",
        [outcome, error, run_id],
    )


def set_counts(
    db: DuckDBPyConnection, run_id: int, counts: Counts, span_us: tuple[int, int] | None
) -> None:
    columns = ", ".join(f"{name} = {count:d}" for name, count in asdict(counts).items())
    db.execute(
        f"""UPDATE runs SET {columns}, first_time = make_timestamptz(?::BIGINT),
        last_time = make_timestamptz(?::BIGINT) WHERE run_id = ?""",
        [*(span_us or (None, None)), run_id],
    )


def run_counts(db: DuckDBPyConnection, run_id: int) -> tuple[Counts, tuple[int, int] | None]:
    """The counts, and the times of the first and the last sample."""
    columns = ", ".join(field.name for field in fields(Counts))
    [(first, last, *counts)] = db.execute(
        f"SELECT epoch_us(first_time), epoch_us(last_time), {columns} FROM runs WHERE run_id = ?",
        [run_id],
    ).fetchall()
    return Counts(*counts), None if first is None else (first, last)


def add_pass(db: DuckDBPyConnection, run_id: int, source_ids: list[int], hold_us: int) -> None:
    db.execute(
        "INSERT INTO _store.passes VALUES (?, ?, ?, NULL, false)",
        [run_id, json.dumps(source_ids), hold_us],
    )


def extend_pass(db: DuckDBPyConnection, run_id: int, through_us: int, *, sealed: bool) -> None:
    db.execute(
        "UPDATE _store.passes SET through_us = ?, sealed = ? WHERE run_id = ?",
        [through_us, sealed, run_id],
    )


def all_passes(db: DuckDBPyConnection) -> list[Pass]:
    rows = db.execute("""
        SELECT run_id, bank_id, source_ids, hold_us, through_us, sealed
        FROM _store.passes JOIN runs USING (run_id) WHERE through_us IS NOT NULL ORDER BY run_id""")
    return [Pass(run, bank, json.loads(ids), *rest) for run, bank, ids, *rest in rows.fetchall()]


def versions_json() -> str:
    libraries = {name: version(name) for name in _LIBRARIES}
    return json.dumps({"python": platform.python_version(), **libraries})


def username() -> str | None:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return None
