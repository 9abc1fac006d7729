"""A private Prefect server on 127.0.0.1 that cannot outlive the process that started it.

The server stops when its standard input closes, which the system sees to even after SIGKILL.
"""

import asyncio
import os
import secrets
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from estimator.errors import TruetagError
from pipeline.atomic import replacing

_GRACE_SECONDS = 5


@dataclass(frozen=True)
class PrivateServer:
    url: str
    auth_string: str  # other users of this machine can reach the port
    log: IO[bytes]

    def failure(self) -> TruetagError:
        self.log.seek(0)
        lines = self.log.read().decode(errors="replace").strip().splitlines()
        cause = next((line for line in reversed(lines) if "Error" in line), "no answer")
        return TruetagError(
            f"the temporary Prefect server failed ({cause.strip():.300}). Set PREFECT_HOME to "
            "another folder that can be written, or use --no-prefect."
        )


@contextmanager
def private_server(*, scheduling: bool) -> Iterator[PrivateServer]:
    """Yield as soon as the port is open. Requests then wait until the server is ready."""
    auth_string = f"truetag:{secrets.token_hex(16)}"
    settings = {
        "PREFECT_SERVER_API_AUTH_STRING": auth_string,
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",
    }
    with (
        tempfile.TemporaryFile() as log,
        subprocess.Popen(
            # -P: a folder named `flows` in the user's directory is not ours.
            [sys.executable, "-P", "-m", __name__, *(["scheduling"] if scheduling else [])],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, **settings},
            start_new_session=True,  # after Ctrl-C it has yet to record how the flow ended
        ) as process,
    ):
        port = process.stdout.readline().decode().strip() if process.stdout else ""
        server = PrivateServer(f"http://127.0.0.1:{port}/api", auth_string, log)
        if not port:
            raise server.failure()
        try:
            yield server
        finally:
            try:
                process.communicate(timeout=2 * _GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()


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
        time.sleep(_GRACE_SECONDS if server.started else 0)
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
