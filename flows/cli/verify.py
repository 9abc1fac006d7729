"""`truetag verify`"""

from flows.cli.replay import MovedLogs, StoredDatabase
from flows.cli.run import terminal_watcher
from flows.cli.terminal import say


def command(db: StoredDatabase, logs: MovedLogs = None) -> None:
    """Check the logs' hashes and recompute every stored result. Exit 1 if anything was changed."""
    from pipeline.replay.verify import verify

    with terminal_watcher() as watcher:
        verification = verify(db, logs or (), watcher)
    say("\n".join(verification.lines()))
