"""Stored alerts and incidents."""

from dataclasses import dataclass, field, replace

from duckdb import DuckDBPyConnection

from pipeline.store.actions import on_grid, stored_actions
from pipeline.store.findings import Finding, findings_at_alerts
from pipeline.store.old_formats import as_today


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
    findings: list[Finding] = field(default_factory=list)  # as they stood then
    frozen: bool = False  # every sensor only repeated its last reading
    accepted: list[str] = field(default_factory=list)  # since the alert before
    shelved: list[str] = field(default_factory=list)  # likewise, and until this one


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
        FROM alerts WHERE alert_id >= ? ORDER BY alert_id""",
        [alert_id],
    )
    alerts = [Alert(*row) for row in rows.fetchall()]
    if not alerts:
        return []
    findings = findings_at_alerts(db, alert_id)
    windows = as_today(db, "_store.windows")
    frozen = db.execute(f"""SELECT epoch_us(window_end) FROM {windows}
        WHERE changed AND frozen AND window_end >= make_timestamptz({alerts[0].time_us:d})""")
    frozen_us = {time_us for (time_us,) in frozen.fetchall()}
    actions = stored_actions(db)
    shelvings = on_grid(actions, 1).shelvings  # a grid of microseconds

    def explained(alert: Alert, before: Alert) -> Alert:
        since = range(before.time_us, alert.time_us)
        acceptances = (a for a in actions if a.action == "accept" and a.effective_us in since)
        return replace(
            alert,
            findings=findings[alert.alert_id],
            frozen=alert.time_us in frozen_us,
            accepted=[tag for action in acceptances for tag in action.tags],
            shelved=sorted(s.tag for s in shelvings if s.start in since and s.end >= since.stop),
        )

    pairs = zip(alerts, [alerts[0], *alerts], strict=False)
    return [explained(alert, before) for alert, before in pairs if alert.alert_id > alert_id]


def latest_incidents(db: DuckDBPyConnection, count: int) -> list[Incident]:
    """The last few, oldest first."""
    rows = db.execute(
        """SELECT incident_id, epoch_us(started), epoch_us(ended), sensors
        FROM incidents ORDER BY incident_id DESC LIMIT ?""",
        [count],
    )
    return [Incident(*row) for row in reversed(rows.fetchall())]
