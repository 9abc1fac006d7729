"""The private server's own process. It prints its port, and serves until its input closes."""

import os
import socket
import sqlite3
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

from flows.server.history import create_history, prune_history
from flows.server.private import GRACE_SECONDS

_PRUNE_SECONDS = 3600


def _serve(history: Path, *, scheduling: bool) -> None:
    history.parent.mkdir(parents=True, exist_ok=True)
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
    create_history(history)
    _prune(history)
    threading.Thread(target=_keep_pruning, args=[history], daemon=True).start()
    server.run([listener])
    os._exit(0)  # all is saved, and unloading Prefect takes another second


def _prune(history: Path) -> None:
    with suppress(sqlite3.Error):  # no reason to stop monitoring: the next time makes up for it
        prune_history(history)


def _keep_pruning(history: Path) -> None:
    while True:
        time.sleep(_PRUNE_SECONDS)
        _prune(history)


if __name__ == "__main__":
    _serve(Path(sys.argv[1]), scheduling="scheduling" in sys.argv[2:])
