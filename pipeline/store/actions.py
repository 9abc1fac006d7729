"""The record of what operators did."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import Literal

from duckdb import DuckDBPyConnection

from estimator.incidents.actions import Acceptance, Actions, Shelving
from pipeline.store.old_formats import as_today


@dataclass(frozen=True)
class Action:
    """A row of `actions`."""

    action_id: int
    time_us: int
    effective_us: int
    username: str | None
    host: str
    action: Literal["shelve", "unshelve", "accept"]
    tags: list[str]
    until_us: int | None
    why: str | None


def stored_actions(db: DuckDBPyConnection) -> list[Action]:
    rows = db.execute("""
        SELECT action_id, epoch_us(time), epoch_us(effective), username, host, action, tags,
            epoch_us(until), why FROM actions ORDER BY action_id""")
    return [Action(*row) for row in rows.fetchall()]


def add_action(db: DuckDBPyConnection, action: Action) -> None:
    time = "make_timestamptz(?::BIGINT)"
    db.execute(
        f"INSERT INTO actions VALUES (?, {time}, {time}, ?, ?, ?, ?, {time}, ?)", astuple(action)
    )
    before = stored_seals(db).get(action.action_id - 1, "")
    db.execute("INSERT INTO _store.seals VALUES (?, ?)", [action.action_id, seal(before, action)])


def stored_seals(db: DuckDBPyConnection) -> dict[int, str]:
    return dict(db.execute(as_today(db, "FROM _store.seals")).fetchall())


def seal(before: str, action: Action) -> str:
    """No result depends on who acted or why, so only a hash can show that those were edited."""
    return hashlib.sha256(json.dumps([before, *astuple(action)]).encode()).hexdigest()


def on_grid(actions: Sequence[Action], period_us: int) -> Actions:
    """For the step. A tag's next shelving or unshelving cuts its last shelving short."""
    shelvings: list[Shelving] = []
    following: dict[str, int] = {}
    for action in reversed(actions):
        for tag in action.tags if action.action != "accept" else ():
            start = action.effective_us // period_us
            if action.until_us is not None:
                end = -(-action.until_us // period_us)
                shelvings.append(Shelving(tag, start, min(end, following.get(tag, end))))
            following[tag] = start
    acceptances = [
        Acceptance(tuple(action.tags), action.effective_us // period_us)
        for action in actions
        if action.action == "accept"
    ]
    return Actions(shelvings, acceptances)
