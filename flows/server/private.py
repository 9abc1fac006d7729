"""A private Prefect server on 127.0.0.1 that cannot outlive the process that started it.

The server stops when its standard input closes, which the system sees to even after SIGKILL.
"""

import os
import secrets
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO

from estimator.errors import TruetagError
from flows.children import start_module
from flows.server.history import connection_url, history_path

GRACE_SECONDS = 5


@dataclass(frozen=True)
class PrivateServer:
    url: str
    auth_string: str  # other users of this machine can reach the port
    log: IO[bytes]

    def failure(self) -> TruetagError:
        self.log.seek(0)
        lines = self.log.read().decode(errors="replace").strip().splitlines()
        cause = next((line for line in reversed(lines) if "Error" in line), None)
        if cause is None:
            return TruetagError("the private Prefect server stopped. Nothing is lost: start again.")
        return TruetagError(
            f"the private Prefect server failed ({cause.strip():.300}). Set PREFECT_HOME to "
            "another folder that can be written, or use --no-prefect."
        )


@contextmanager
def private_server(*, scheduling: bool) -> Iterator[PrivateServer]:
    """Yield as soon as the port is open. Requests then wait until the server is ready."""
    auth_string = f"truetag:{secrets.token_hex(16)}"
    history = history_path()
    settings = {
        # Whatever database the user's own Prefect is set to use, it is not this server's.
        "PREFECT_HOME": str(history.parent),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": connection_url(history),
        "PREFECT_API_DATABASE_CONNECTION_URL": connection_url(history),
        "PREFECT_SERVER_API_AUTH_STRING": auth_string,
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "ERROR",
    }
    with (
        tempfile.TemporaryFile() as log,
        start_module(
            "flows.server.process",
            str(history),
            *(["scheduling"] if scheduling else []),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            env={**os.environ, **settings},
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
                process.communicate(timeout=2 * GRACE_SECONDS)
            except subprocess.TimeoutExpired:
                process.kill()
