"""The report on a whole database. It reads no log."""

import shlex
from dataclasses import dataclass
from pathlib import Path

from duckdb import DuckDBPyConnection

from estimator.samples import Status
from pipeline.files.atomic import refuse_to_overwrite, replacing
from pipeline.replay.record import RunRecord, read_record
from pipeline.report import wording
from pipeline.report.page import render
from pipeline.report.series import Buckets, Drawing, bucket_width, evidence_map, lines
from pipeline.store.alerts import latest_incidents
from pipeline.store.connection import reading
from pipeline.store.schema import identifier
from pipeline.times import now_us

_ROWS_LISTED, _STATES_DRAWN = 200, 4


@dataclass(frozen=True)
class _Sensor:
    tag: str
    isolated: int  # windows
    first_suspect: int  # in alarmed windows that isolate nobody
    missing: int


def write_overview(db_path: Path, output: Path) -> None:
    with reading(db_path) as db:
        db.execute("SET memory_limit = '400MB'")  # or DuckDB keeps all that it has read
        record = read_record(db, db_path)
        used = [Path(bank.path) for bank in record.banks]
        used += [stored.source.path for stored in record.history.sources.values()]
        refuse_to_overwrite(output, [db_path, *used])
        sensors = list(dict.fromkeys(tag for bank in record.banks[::-1] for tag in bank.sensors))
        states = record.banks[-1].states[:_STATES_DRAWN]
        drawings = _state_drawings(db, record, states)
        drawings["evidence"] = {"kind": "evidence", **evidence_map(db, sensors, record.period_us)}
        context = _facts(db, record) | {"sensors": _sensors(db, sensors), "states": states}
    with replacing(output) as draft:
        draft.write_bytes(render("overview.html", drawings, context))


def _state_drawings(
    db: DuckDBPyConnection, record: RunRecord, states: list[str]
) -> dict[str, Drawing]:
    width = bucket_width(db, "SELECT epoch_us(time) AS us FROM estimates", record.period_us)
    columns = {f"state{number}": identifier(state) for number, state in enumerate(states)}
    # A state may be named `us`, so the columns get other names first. Warming up is left out.
    renamed = ", ".join(f"{column} AS {name}" for name, column in columns.items())
    source = f"""(SELECT time, {renamed} FROM estimates WHERE time >= (
        SELECT coalesce(min(window_start), '-infinity') FROM _store.windows
        WHERE status >= {Status.CLEAR:d}))"""
    found = lines(db, source, {name: name for name in columns}, Buckets(width, record.period_us))
    return {name: {"kind": "estimate", "secure": line} for name, line in found.items()}


def _facts(db: DuckDBPyConnection, record: RunRecord) -> dict[str, object]:
    def rows(query: str) -> list[tuple]:
        return db.execute(query).fetchall()

    incidents = latest_incidents(db, _ROWS_LISTED)
    details = rows(f"""
        SELECT incident_id, mode(status), mode(basis), mode(suspects[1]) FROM windows
        WHERE incident_id >= {incidents[0].incident_id if incidents else 1:d} GROUP BY 1""")
    latest = rows("SELECT status, isolated FROM windows ORDER BY window_end DESC LIMIT 1")
    path = str(record.path.absolute())
    return {
        "record": record,
        "words": wording,
        "database": path,
        "quoted": shlex.quote(path),
        "written_us": now_us() // 10**6 * 10**6,
        "range_ms": (record.first_us / 1000, record.end_us / 1000),
        "period_ms": record.period_us / 1000,
        "latest": wording.spell_verdict(*latest[0]) if latest else None,
        "durations": rows("""
            SELECT status, sum(epoch_us(window_end) - epoch_us(window_start)) FROM windows
            GROUP BY 1 ORDER BY 2 DESC, 1"""),
        "incidents": incidents[::-1],
        "details": {incident: rest for incident, *rest in details},
        "runs": rows("SELECT outcome, count(*) FROM runs GROUP BY 1 ORDER BY 2 DESC, 1"),
        "files": rows("SELECT count(DISTINCT path) FROM sources")[0][0],
        "problems": rows(f"""
            SELECT status, problem FROM sources WHERE problem IS NOT NULL AND (
                rows_late > 0 OR rows_rewritten > 0
                OR source_id IN (SELECT max(source_id) FROM sources GROUP BY path)
            ) ORDER BY source_id DESC LIMIT {_ROWS_LISTED}"""),
    }


def _sensors(db: DuckDBPyConnection, sensors: list[str]) -> list[_Sensor]:
    def count(tags: str, condition: str) -> dict[str, int]:
        named = f"SELECT unnest({tags}) AS tag FROM windows WHERE {condition}"
        return dict(db.execute(f"SELECT tag, count(*) FROM ({named}) GROUP BY tag").fetchall())

    counts = (
        count("isolated", "incident_id IS NOT NULL"),
        count("suspects[:1]", "incident_id IS NOT NULL AND len(isolated) = 0"),
        count("missing", "true"),
    )
    table = [_Sensor(tag, *(found.get(tag, 0) for found in counts)) for tag in sensors]
    table += [_Sensor(tag, 0, 0, n) for tag, n in counts[2].items() if tag not in sensors]
    notable = [row for row in table if row.isolated or row.first_suspect or row.missing]
    return sorted(notable, key=lambda row: -(row.isolated + row.first_suspect))
