"""The report on a whole database. It reads no log."""

import shlex
from functools import partial
from pathlib import Path

from duckdb import DuckDBPyConnection

from estimator.bank import Bank
from estimator.detectors.panel import panel_of
from estimator.forensics.angles import is_angle
from estimator.model.plant import Plant
from estimator.samples import Status
from pipeline.files.atomic import refuse_to_overwrite, replacing
from pipeline.replay.record import RunRecord, read_record
from pipeline.report import attention, wording
from pipeline.report.episodes import close_ups, timeline, weightiest_episodes
from pipeline.report.page import render
from pipeline.report.series import Buckets, Drawing, bucket_width, lines
from pipeline.report.window_grid import ending_after, window_grid
from pipeline.store.alerts import latest_incidents
from pipeline.store.giving_way import read_alone
from pipeline.store.schema import identifier
from pipeline.times import now_us

_ROWS_LISTED, _STATES_DRAWN = 200, 4

_Drawings = dict[str, Drawing]
_Context = dict[str, object]


def write_overview(db_path: Path, output: Path) -> None:
    record = read_alone(db_path, partial(read_record, path=db_path))
    refuse_to_overwrite(output, record.files)
    bank = record.bank(len(record.banks))
    drawings, context = read_alone(db_path, partial(_read, path=db_path, bank=bank))
    with replacing(output) as draft:
        draft.write_bytes(render("overview.html", drawings, context))


def _read(db: DuckDBPyConnection, path: Path, bank: Bank) -> tuple[_Drawings, _Context]:
    """A run may have written since the bank was looked up, so the record is read again."""
    db.execute("SET memory_limit = '400MB'")  # or DuckDB keeps all that it has read
    record = read_record(db, path)
    drawings, context = _sensors(db, record, bank.plant)
    states = [] if panel_of(bank).uses_witnesses else record.banks[-1].states[:_STATES_DRAWN]
    drawings |= _state_drawings(db, record, states) if states else {}
    return drawings, context | _facts(db, record) | {"states": states}


def _sensors(db: DuckDBPyConnection, record: RunRecord, plant: Plant) -> tuple[_Drawings, _Context]:
    sensors = attention.sensors_now(db, record.banks[-1].sensors)
    episodes = weightiest_episodes(db, record.end_us)
    listed = episodes[:_ROWS_LISTED]
    tags = list(dict.fromkeys(tag for bank in record.banks[::-1] for tag in bank.sensors))
    readings = ("reported", "expected")
    grid = window_grid(db, tags, record.period_us, readings, record.first_us)
    notable = [sensor.tag for sensor in sensors if sensor.needs_attention]
    notable += [episode.tag for episode in episodes]
    details = {
        "closeUps": close_ups(db, listed if grid.is_thinned else (), record.first_us),
        "angles": [tag for tag in plant.sensors if is_angle(plant, tag)],
    }
    drawings = {
        "timeline": timeline(episodes),
        "readings": grid.readings() | details,
        "evidence": grid.evidence_map(notable),
    }
    last = db.execute(
        """SELECT status, suspects FROM windows WHERE status NOT IN ('warmup', 'no_data')
        ORDER BY window_end DESC LIMIT 1"""
    ).fetchone()
    status, suspects = last or (None, [])
    return drawings, {
        "headline": attention.headline(sensors, status),
        "status": status,
        "suspects": suspects,
        "concerns": attention.concerns(db, sensors, record.actions, plant),
        "sensors": sensors,
        "tags": list(dict.fromkeys([*notable, *tags])),
        "numbers": {tag: number for number, tag in enumerate(tags)},
        "episodes": listed,
        "kinds": db.execute(
            "SELECT kind, count(*) FROM findings GROUP BY 1 ORDER BY 2 DESC, 1"
        ).fetchall(),
        "timeline_rows": len(drawings["timeline"]["sensors"]),
        "thinned": grid.is_thinned,
    }


def _state_drawings(db: DuckDBPyConnection, record: RunRecord, states: list[str]) -> _Drawings:
    width = bucket_width(db, "SELECT epoch_us(time) AS us FROM estimates", record.period_us)
    columns = {f"state{number}": identifier(state) for number, state in enumerate(states)}
    # A state may be named `us`, so the columns get other names first. Warming up is left out.
    renamed = ", ".join(f"{column} AS {name}" for name, column in columns.items())
    source = f"""(SELECT time, {renamed} FROM estimates WHERE time >= (
        SELECT coalesce(min(window_start), '-infinity') FROM _store.windows
        WHERE status >= {Status.CLEAR:d}))"""
    found = lines(db, source, {name: name for name in columns}, Buckets(width, record.period_us))
    return {name: {"kind": "estimate", "secure": line} for name, line in found.items()}


def _facts(db: DuckDBPyConnection, record: RunRecord) -> _Context:
    def rows(query: str) -> list[tuple]:
        return db.execute(query).fetchall()

    incidents = latest_incidents(db, _ROWS_LISTED)
    details = rows(f"""
        SELECT incident_id, mode(status), mode(basis), mode(suspects[1]) FROM windows
        WHERE incident_id >= {incidents[0].incident_id if incidents else 1:d} GROUP BY 1""")
    latest = rows("SELECT status, isolated FROM windows ORDER BY window_end DESC LIMIT 1")
    [(found_us,)] = rows("SELECT epoch_us(min(started)) FROM findings")  # which outlive pruning
    first_us = min(record.first_us, found_us or record.first_us)
    path = str(record.path.absolute())
    return {
        "record": record,
        "words": wording,
        "database": path,
        "quoted": shlex.quote(path),
        "written_us": now_us() // 10**6 * 10**6,
        "first_us": first_us,
        "range_ms": (first_us / 1000, record.end_us / 1000),
        "period_ms": record.period_us / 1000,
        "latest": latest[0] if latest else None,
        "durations": rows(f"""
            SELECT status, sum(epoch_us(window_end) - epoch_us(window_start)) FROM windows
            WHERE {ending_after(record.first_us)} GROUP BY 1 ORDER BY 2 DESC, 1"""),
        "incidents": incidents[::-1],
        "details": {incident: rest for incident, *rest in details},
        "actions": record.actions[::-1][:_ROWS_LISTED],
        "runs": rows("SELECT outcome, count(*) FROM runs GROUP BY 1 ORDER BY 2 DESC, 1"),
        "files": rows("SELECT count(DISTINCT path) FROM sources")[0][0],
        "problems": rows(f"""
            SELECT status, problem FROM sources WHERE problem IS NOT NULL AND (
                rows_late > 0 OR rows_rewritten > 0
                OR source_id IN (SELECT max(source_id) FROM sources GROUP BY path)
            ) ORDER BY source_id DESC LIMIT {_ROWS_LISTED}"""),
    }
