"""Stored alerts and incidents."""

from dataclasses import dataclass

from duckdb import DuckDBPyConnection


@dataclass(frozen=True)
class Alert:
    alert_id: int
    time_us: int
    status: str
    isolated: list[str]
    previous: list[str]
    suspects: list[str]
    basis: str
    incident_id: int


@dataclass(frozen=True)
class Incident:
    incident_id: int
    started_us: int
    ended_us: int | None
    sensors: list[str]


def add_alerts(db: DuckDBPyConnection, since_us: int) -> list[Alert]:
    """Store the alerts of the windows that end at or after a time."""
    added = db.execute(
        """INSERT INTO _store.alerts BY NAME FROM _store.due_alerts
        WHERE epoch_us(time) >= ? ORDER BY alert_id RETURNING alert_id""",
        [since_us],
    ).fetchall()
    return alerts_after(db, added[0][0] - 1) if added else []


def alerts_after(db: DuckDBPyConnection, alert_id: int) -> list[Alert]:
    rows = db.execute(
        """SELECT alert_id, epoch_us(time), status, isolated, previous, suspects, basis, incident_id
        FROM alerts WHERE alert_id > ? ORDER BY alert_id""",
        [alert_id],
    )
    return [Alert(*row) for row in rows.fetchall()]


def latest_incidents(db: DuckDBPyConnection, count: int) -> list[Incident]:
    """The last few, oldest first."""
    rows = db.execute(
        """SELECT incident_id, epoch_us(started), epoch_us(ended), sensors
        FROM incidents ORDER BY incident_id DESC LIMIT ?""",
        [count],
    )
    return [Incident(*row) for row in reversed(rows.fetchall())]
