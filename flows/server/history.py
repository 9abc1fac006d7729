"""The private server's database, which holds the last few days of runs."""

import asyncio
import os
import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

from pipeline.files.atomic import replacing

_KEPT_DAYS = 7
# table: which of its rows are old. A flow run takes its states and its task runs with it.
_OLD = {
    "flow_run": "updated < :since AND coalesce(expected_start_time, updated) < :since",
    "log": "timestamp < :since",
    "artifact": "created < :since",
    "events": "occurred < :since",
    "event_resources": "occurred < :since",
}


def history_path() -> Path:
    """Each version of Prefect has its own: a newer one would migrate it out of an older's reach."""
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser().absolute()
    return home / "truetag" / version("prefect") / "prefect.db"


def connection_url(path: Path) -> str:
    return f"sqlite+aiosqlite:///{path}"


def create_history(path: Path) -> None:
    """Make it whole or not at all: Prefect cannot resume a half-made one."""
    from filelock import FileLock
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import (
        provide_database_interface,
        temporary_database_interface,
    )

    async def migrate() -> None:
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()

    with FileLock(path.with_name(f".{path.name}.lock")):
        if path.exists():
            return
        with (
            replacing(path) as draft,
            temporary_database_interface(AioSqliteConfiguration(connection_url(draft))),
        ):
            asyncio.run(migrate())


def prune_history(path: Path) -> None:
    """Prefect's own vacuum spares killed runs, and does no work in a short-lived server."""
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA foreign_keys = ON")
        [(since,)] = db.execute(f"SELECT datetime('now', '-{_KEPT_DAYS} days')")
        for table, is_old in _OLD.items():
            with db:
                db.execute(f"DELETE FROM {table} WHERE {is_old}", {"since": since})
