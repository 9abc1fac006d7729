"""The record of what each destination has been sent, and is still owed.

An alert is `pending` until it is `delivered`, or `refused` by the receiver. Old ones may be
`withheld` from the start. A refused one that the operator gives up is `dismissed`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from duckdb import DuckDBPyConnection

from pipeline.alerts.backfill import withheld_ids
from pipeline.alerts.destination import Destination
from pipeline.alerts.notice import Notice, notices_from


@dataclass(frozen=True)
class Backlog:
    key: str
    label: str
    undelivered: int
    withheld: int
    refused: list[int]  # the alerts that were set aside
    error: str | None  # of the last attempt


@dataclass
class Progress:
    """How far one delivery to one destination has come."""

    through: int = 0  # the pending alerts up to this one were delivered, or refused
    refused: dict[int, str] = field(default_factory=dict)  # alert: why
    error: str | None = None  # why it stopped


def backlogs(db: DuckDBPyConnection) -> list[Backlog]:
    """One for each destination in use. Alerts that no run has queued yet count as undelivered."""
    rows = db.execute("""
        SELECT destination, label,
            (SELECT count(*) FROM _store.alerts) - count(*) FILTER (state <> 'pending'),
            count(*) FILTER (state = 'withheld'),
            coalesce(list(alert_id ORDER BY alert_id) FILTER (state = 'refused'), []), error
        FROM _store.destinations LEFT JOIN _store.outbox USING (destination)
        GROUP BY destination, label, error ORDER BY label""")
    return [Backlog(*row) for row in rows.fetchall()]


def set_destinations(db: DuckDBPyConnection, destinations: Sequence[Destination]) -> list[Backlog]:
    """Returns those that this retires. They keep their places, should they be named again."""
    labels = {destination.key: destination.label for destination in destinations}
    known = {backlog.key: backlog for backlog in backlogs(db)}
    retired = [backlog for key, backlog in known.items() if key not in labels]
    for backlog in retired:
        db.execute("DELETE FROM _store.destinations WHERE destination = ?", [backlog.key])
    for key in labels.keys() - known.keys():
        db.execute("INSERT INTO _store.destinations VALUES (?, ?, NULL)", [key, labels[key]])
    return retired


def enqueue(db: DuckDBPyConnection, path: Path, to: Destination, *, backfill: bool) -> range:
    """Queue the alerts that are new to a destination. Returns those that were withheld."""
    [(first,)] = db.execute(
        "SELECT coalesce(max(alert_id), 0) + 1 FROM _store.outbox WHERE destination = ?", [to.key]
    ).fetchall()
    withheld = withheld_ids(notices_from(db, path, first), None if backfill else to.backfill_limit)
    db.execute(
        """INSERT INTO _store.outbox
        SELECT ?, alert_id, if(alert_id >= ? AND alert_id < ?, 'withheld', 'pending')
        FROM _store.alerts WHERE alert_id >= ?""",
        [to.key, withheld.start, withheld.stop, first],
    )
    if backfill:
        db.execute(
            "UPDATE _store.outbox SET state = 'pending' "
            "WHERE destination = ? AND state IN ('withheld', 'refused')",
            [to.key],
        )
    return withheld


def dismiss_refused(db: DuckDBPyConnection, to: Destination) -> None:
    db.execute(
        "UPDATE _store.outbox SET state = 'dismissed' WHERE destination = ? AND state = 'refused'",
        [to.key],
    )


def pending(db: DuckDBPyConnection, path: Path, to: Destination) -> list[Notice]:
    rows = db.execute(
        """SELECT alert_id, alert_id - 1 - lag(alert_id, 1, 0) OVER (ORDER BY alert_id)
        FROM _store.outbox WHERE destination = ? AND state <> 'withheld'
        QUALIFY state = 'pending'""",
        [to.key],
    )
    withheld_before = dict(rows.fetchall())
    return [
        replace(notice, withheld=withheld_before[notice.alert.alert_id])
        for notice in (notices_from(db, path, min(withheld_before)) if withheld_before else ())
        if notice.alert.alert_id in withheld_before
    ]


def open_incident_notice(db: DuckDBPyConnection, path: Path) -> Notice | None:
    [(last,)] = db.execute("SELECT count(*) FROM _store.alerts").fetchall()
    return next((notice for notice in notices_from(db, path, last) if notice.alarmed), None)


def record(db: DuckDBPyConnection, to: Destination, progress: Progress) -> None:
    db.execute(
        """UPDATE _store.outbox
        SET state = if(list_contains(?::BIGINT[], alert_id), 'refused', 'delivered')
        WHERE destination = ? AND state = 'pending' AND alert_id <= ?""",
        [list(progress.refused), to.key, progress.through],
    )
    db.execute(
        "UPDATE _store.destinations SET error = ? WHERE destination = ?", [progress.error, to.key]
    )
