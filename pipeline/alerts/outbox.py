"""The record of what each destination has been sent, and is still owed.

A row stands for an alert or for an action. It is `pending` until it is `delivered`, or `refused`
by the receiver. Old ones may be `withheld` from the start. A refused one that the operator gives
up is `dismissed`.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from duckdb import DuckDBPyConnection

from pipeline.alerts.announcement import Announcement, Message
from pipeline.alerts.backfill import withheld_actions, withheld_ids
from pipeline.alerts.destination import Destination
from pipeline.alerts.notice import Notice, notices_from
from pipeline.store.actions import stored_actions
from pipeline.store.banks import stored_banks
from pipeline.store.checkpoints import position
from pipeline.store.old_formats import as_today

_NAME = "coalesce('alert ' || alert_id, 'action ' || action_id)"  # as a message gives its own


@dataclass(frozen=True)
class Backlog:
    key: str
    label: str
    undelivered: int
    withheld: int
    refused: list[str]  # the messages that were set aside
    error: str | None  # of the last attempt


@dataclass
class Progress:
    """How far one delivery to one destination has come."""

    delivered: list[str] = field(default_factory=list)  # the names of messages
    refused: dict[str, str] = field(default_factory=dict)  # name: why
    error: str | None = None  # why it stopped


def backlogs(db: DuckDBPyConnection) -> list[Backlog]:
    """One for each destination in use. What no run has queued yet counts as undelivered."""
    outbox = as_today(db, "_store.outbox")
    rows = db.execute(f"""
        SELECT destination, label,
            (SELECT count(*) FROM _store.alerts) + (SELECT count(*) FROM actions)
                - count(*) FILTER (state <> 'pending'),
            count(*) FILTER (state = 'withheld'),
            coalesce(list({_NAME} ORDER BY alert_id, action_id) FILTER (state = 'refused'), []),
            error
        FROM _store.destinations LEFT JOIN {outbox} USING (destination)
        GROUP BY destination, label, error ORDER BY label""")
    return [Backlog(*row) for row in rows.fetchall()]


def add_destinations(db: DuckDBPyConnection, destinations: Sequence[Destination]) -> None:
    known = {backlog.key for backlog in backlogs(db)}
    for to in destinations:
        if to.key not in known:
            db.execute("INSERT INTO _store.destinations VALUES (?, ?, NULL)", [to.key, to.label])


def retire_others(db: DuckDBPyConnection, destinations: Sequence[Destination]) -> list[Backlog]:
    """Returns those that this retires. They keep their places, should they be named again."""
    keys = {destination.key for destination in destinations}
    retired = [backlog for backlog in backlogs(db) if backlog.key not in keys]
    for backlog in retired:
        db.execute("DELETE FROM _store.destinations WHERE destination = ?", [backlog.key])
    return retired


def enqueue(db: DuckDBPyConnection, path: Path, to: Destination, *, backfill: bool) -> range:
    """Queue what is new to a destination. Returns the alerts that were withheld."""
    [(first, last_action)] = db.execute(
        """SELECT coalesce(max(alert_id), 0) + 1, coalesce(max(action_id), 0) FROM _store.outbox
        WHERE destination = ?""",
        [to.key],
    ).fetchall()
    limit = None if backfill else to.backfill_limit
    withheld = withheld_ids(notices_from(db, path, first), limit)
    db.execute(
        """INSERT INTO _store.outbox (destination, alert_id, state)
        SELECT ?, alert_id, if(alert_id >= ? AND alert_id < ?, 'withheld', 'pending')
        FROM _store.alerts WHERE alert_id >= ?""",
        [to.key, withheld.start, withheld.stop, first],
    )
    if actions := stored_actions(db)[last_action:]:
        db.execute(
            """INSERT INTO _store.outbox (destination, action_id, state)
            SELECT ?, action_id, if(list_contains(?::INTEGER[], action_id), 'withheld', 'pending')
            FROM actions WHERE action_id > ?""",
            [to.key, withheld_actions(actions, limit, position(db).next_us or 0), last_action],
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


def pending(db: DuckDBPyConnection, path: Path, to: Destination) -> list[Message]:
    """As they happened: an action follows the alerts of the samples before its first."""
    rows = db.execute(
        "SELECT action_id FROM _store.outbox WHERE destination = ? AND state = 'pending'", [to.key]
    )
    owed = {action_id for (action_id,) in rows.fetchall()}
    timed: list[tuple[int, Message]] = [(n.alert.time_us, n) for n in _pending_alerts(db, path, to)]
    if actions := [action for action in stored_actions(db) if action.action_id in owed]:
        plant = stored_banks(db)[-1].plant
        timed += [(a.effective_us, Announcement.of_action(plant, path, a)) for a in actions]
    return [message for _, message in sorted(timed, key=lambda pair: pair[0])]


def _pending_alerts(db: DuckDBPyConnection, path: Path, to: Destination) -> list[Notice]:
    rows = db.execute(
        """SELECT alert_id, alert_id - 1 - lag(alert_id, 1, 0) OVER (ORDER BY alert_id)
        FROM _store.outbox WHERE destination = ? AND alert_id IS NOT NULL AND state <> 'withheld'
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
        f"""UPDATE _store.outbox
        SET state = if(list_contains(?::VARCHAR[], {_NAME}), 'refused', 'delivered')
        WHERE destination = ? AND state = 'pending'
            AND {_NAME} IN (SELECT unnest(?::VARCHAR[]))""",
        [list(progress.refused), to.key, [*progress.delivered, *progress.refused]],
    )
    db.execute(
        "UPDATE _store.destinations SET error = ? WHERE destination = ?", [progress.error, to.key]
    )
