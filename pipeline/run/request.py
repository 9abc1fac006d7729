"""What a run is asked to do, and who is told how it goes."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.logs.options import ReadOptions

if TYPE_CHECKING:  # the command line imports this module before it needs DuckDB
    from pipeline.store.alerts import Alert

DEFAULT_WAIT_US = 3_600_000_000


@dataclass(frozen=True)
class RunRequest:
    bank: Path
    logs: tuple[str, ...]  # files, folders and globs
    db: Path
    options: ReadOptions = field(default_factory=ReadOptions)
    chunk_rows: int | None = None  # the most rows in a transaction
    hold_us: int = 0  # how long a tag's last value is carried forward
    wait_us: int = DEFAULT_WAIT_US  # how long after its last change a log may be unfinished
    new_bank: bool = False  # whether the bank may differ from the database's


@dataclass(frozen=True)
class Watcher:
    progress: Callable[[str, int, int], None] = lambda label, done, total: None
    alert: Callable[["Alert"], None] = lambda alert: None  # called once it is committed
    warning: Callable[[str], None] = lambda message: None
