"""The private server's own process. It prints its port, and serves until its input closes."""

import asyncio
import os
import socket
import sys
import threading
import time
from pathlib import Path

from flows.server import GRACE_SECONDS
from pipeline.files.atomic import replacing


def _serve(*, scheduling: bool) -> None:
    listener = socket.create_server(("127.0.0.1", 0))
    print(listener.getsockname()[1], flush=True)

    import uvicorn

    def application() -> object:
        from prefect.server.api.server import create_app

        return create_app(ephemeral=not scheduling, final=True)

    server = uvicorn.Server(uvicorn.Config(application, factory=True, log_level="error"))

    def stop_with_parent() -> None:
        os.read(sys.stdin.fileno(), 1)
        server.should_exit = True
        time.sleep(GRACE_SECONDS if server.started else 0)
        os._exit(0)

    threading.Thread(target=stop_with_parent, daemon=True).start()
    _create_history()
    server.run([listener])
    os._exit(0)  # all is saved, and unloading Prefect takes another second


def _create_history() -> None:
    """Make Prefect's database whole or not at all: it cannot resume a half-made one."""
    from filelock import FileLock
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import (
        provide_database_interface,
        temporary_database_interface,
    )
    from prefect.settings import PREFECT_API_DATABASE_CONNECTION_URL

    async def migrate() -> None:
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()

    sqlite = "sqlite+aiosqlite:///"
    url = PREFECT_API_DATABASE_CONNECTION_URL.value()
    if not url.startswith(sqlite):
        return
    path = Path(url.removeprefix(sqlite))
    with FileLock(path.with_name(f".{path.name}.lock")):
        if path.exists():
            return
        with (
            replacing(path) as draft,
            temporary_database_interface(AioSqliteConfiguration(f"{sqlite}{draft}")),
        ):
            asyncio.run(migrate())


if __name__ == "__main__":
    _serve(scheduling="scheduling" in sys.argv)
