"""The record of log files."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Any, NamedTuple

from duckdb import DuckDBPyConnection

from pipeline.intake.source import Growth, Shape, Source
from pipeline.logs.options import ReadOptions
from pipeline.text import printable


class SourceStatus(StrEnum):
    READ = "read"
    WAITING = "waiting"  # some of its rows are still to be analysed
    SUPERSEDED = "superseded"  # it changed while it was waiting
    LOST = "lost"  # it vanished while it was waiting
    INCOMPLETE = "incomplete"  # it is half written, or cannot be opened for now
    CORRUPT = "corrupt"
    IGNORED = "ignored"  # it has none of the plant's tags


UNUSABLE = (SourceStatus.INCOMPLETE, SourceStatus.CORRUPT, SourceStatus.IGNORED)

_SOURCES = """sources JOIN _store.source_shapes USING (source_id)
    LEFT JOIN (SELECT run_id, epoch_us(started) AS found_us FROM runs) USING (run_id)"""


@dataclass(frozen=True)
class StoredSource:
    source_id: int
    status: SourceStatus
    source: Source
    found_us: int  # when the run that found it began


class KnownFile(NamedTuple):
    """Enough of a file's latest record to tell whether it needs reading."""

    source_id: int
    size: int
    modified_ns: int
    sha256: str | None
    options: str
    status: str
    problem: str | None
    held_back: bool | None
    recheck: bool
    found_us: int


@dataclass
class Overlap:
    """A file's rows for times that earlier runs have passed."""

    repeated: int = 0
    late: int = 0
    rewritten: int = 0


@dataclass
class Arrival:
    """A new version of a file, as a run found it. `source` is None if it could not be read."""

    path: Path
    size: int
    modified_ns: int
    options: ReadOptions
    status: SourceStatus
    source: Source | None = None
    problem: str | None = None
    recheck: bool = False
    overlap: Overlap = field(default_factory=Overlap)


def known_files(db: DuckDBPyConnection) -> dict[str, KnownFile]:
    rows = db.execute(f"""
        SELECT path, {", ".join(KnownFile._fields)}
        FROM {_SOURCES}
        QUALIFY source_id = max(source_id) OVER (PARTITION BY path)""")
    return {path: KnownFile(*rest) for path, *rest in rows.fetchall()}


def all_sources(db: DuckDBPyConnection) -> list[StoredSource]:
    """Every version of every file that could be read."""
    return _sources(db, "true")


def source_by_id(db: DuckDBPyConnection, source_id: int) -> Source | None:
    found = _sources(db, f"source_id = {source_id:d}")
    return found[0].source if found else None


def recent_sources(db: DuckDBPyConnection, since_us: int | None) -> list[StoredSource]:
    """Those that are waiting, and the others that have rows at or after a time."""
    reaching = "" if since_us is None else f"OR epoch_us(last_time) >= {since_us:d}"
    return _sources(db, f"status = 'waiting' {reaching}")


def settled_by_sources(db: DuckDBPyConnection) -> list[dict[str, str]]:
    """What files have shown about the way their export writes dates, numbers and flags."""
    rows = db.execute("SELECT DISTINCT json_extract(notes, '$.settled')::VARCHAR FROM sources")
    return [json.loads(settled) for (settled,) in rows.fetchall() if settled]


def add_arrivals(db: DuckDBPyConnection, run_id: int, arrivals: Sequence[Arrival]) -> None:
    [(last_id,)] = db.execute("SELECT coalesce(max(source_id), 0) FROM sources").fetchall()
    rows = [
        {"source_id": source_id, "run_id": run_id, **_row(arrival)}
        for source_id, arrival in enumerate(arrivals, last_id + 1)
    ]
    # One JSON parameter: a statement for each of 10,000 files would take many seconds.
    for table in ("sources", "_store.source_shapes"):
        kinds = {name: kind for name, kind, *_ in db.execute(f"DESCRIBE {table}").fetchall()}
        times = {name: "BIGINT" for name in kinds if name.endswith("_time")}
        columns = (f"make_timestamptz(r.{n})" if n in times else f"r.{n}" for n in kinds)
        db.execute(
            f"INSERT INTO {table} SELECT {', '.join(columns)} "
            f"FROM (SELECT unnest(from_json(?, '{json.dumps([kinds | times])}')) AS r)",
            [json.dumps(rows)],
        )


def set_status(
    db: DuckDBPyConnection, source_id: int, status: SourceStatus, problem: str | None = None
) -> None:
    db.execute(
        "UPDATE sources SET status = ?, problem = coalesce(?, problem) WHERE source_id = ?",
        [status.value, problem, source_id],
    )


def set_modified(db: DuckDBPyConnection, times: dict[int, int]) -> None:
    """Note new modification times, by source, of files whose contents are the same."""
    db.execute(
        """UPDATE sources SET modified_ns = pair[2]
        FROM (SELECT unnest(from_json(?, '[["BIGINT"]]')) AS pair) WHERE source_id = pair[1]""",
        [json.dumps(list(times.items()))],
    )


def unfinished_files(db: DuckDBPyConnection, run_id: int, since_us: int) -> dict[Path, int]:
    """Those that this run found half written, or that first could not be opened after a time.

    Each comes with its modification time.
    """
    rows = db.execute(
        f"""SELECT path, modified_ns FROM {_SOURCES}
        QUALIFY source_id = max(source_id) OVER (PARTITION BY path)
            AND status = 'incomplete' AND (run_id = ? OR (recheck AND found_us > ?))""",
        [run_id, since_us],
    )
    return {Path(path): modified_ns for path, modified_ns in rows.fetchall()}


def count_unreadable(db: DuckDBPyConnection) -> int:
    """Of the files that are still there, those that are corrupt or cannot be opened."""
    rows = db.execute(f"""
        SELECT path FROM {_SOURCES} GROUP BY path
        HAVING arg_max(status = 'corrupt' OR (status = 'incomplete' AND recheck), source_id)""")
    return sum(not _is_gone(Path(path)) for (path,) in rows.fetchall())


def _is_gone(path: Path) -> bool:
    """A file that we are not allowed to look for is not."""
    try:
        return not path.exists()
    except OSError:
        return False


def mark_read(db: DuckDBPyConnection, through_us: int) -> None:
    db.execute(
        "UPDATE sources SET status = 'read' WHERE status = 'waiting' AND epoch_us(last_time) <= ?",
        [through_us],
    )


def recheck_unread(db: DuckDBPyConnection, *, everything: bool) -> None:
    """Have files surveyed again, as a new bank may have other tags."""
    db.execute(
        """UPDATE _store.source_shapes SET recheck = true
        WHERE source_id IN (SELECT source_id FROM sources WHERE status <> 'read' OR ?)""",
        [everything],
    )


def _row(arrival: Arrival) -> dict[str, Any]:
    row = {
        "path": str(arrival.path),
        "size": arrival.size,
        "modified_ns": arrival.modified_ns,
        "options": arrival.options.to_json(),
        "status": arrival.status.value,
        "problem": arrival.problem and printable(arrival.problem),
        "recheck": arrival.recheck,
    }
    if (source := arrival.source) is None:
        return row
    return row | {
        "sha256": source.sha256,
        "first_time": source.first_us if source.rows else None,
        "last_time": source.last_us if source.rows else None,
        "rows_read": source.rows,
        "rows_dropped": sum(source.notes["dropped_rows"].values()),
        "rows_repeated": arrival.overlap.repeated,
        "rows_late": arrival.overlap.late,
        "rows_rewritten": arrival.overlap.rewritten,
        "notes": json.dumps(source.notes),
        "held_back": source.held_back,
        "shape": json.dumps(
            vars(source.shape) | ({"growth": asdict(source.growth)} if source.growth else {})
        ),
    }


def _sources(db: DuckDBPyConnection, condition: str) -> list[StoredSource]:
    rows = db.execute(f"""
        SELECT source_id, status, path, size, modified_ns, sha256, options, held_back, rows_read,
            coalesce(epoch_us(first_time), 0), coalesce(epoch_us(last_time), 0), shape, notes,
            found_us
        FROM {_SOURCES}
        WHERE sha256 IS NOT NULL AND ({condition}) ORDER BY source_id""")
    return [_stored(row) for row in rows.fetchall()]


def _stored(row: tuple[Any, ...]) -> StoredSource:
    source_id, status, path, size, modified, sha256, options, held, rows, first, last = row[:11]
    shape, notes = json.loads(row[11]), json.loads(row[12])
    growth = Growth.from_json(shape.pop("growth")) if "growth" in shape else None
    identity = (Path(path), size, modified, sha256, ReadOptions.from_json(options), held)
    source = Source(*identity, rows, first, last, Shape(**shape), notes, growth)
    return StoredSource(source_id, SourceStatus(status), source, row[13])
