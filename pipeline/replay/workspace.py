"""A replay's scratch space, which keeps what is long on disk rather than in memory."""

import glob
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import duckdb
from duckdb import DuckDBPyConnection

from estimator.errors import InputError, TruetagError
from pipeline.store.banks import StoredBank
from pipeline.store.connection import Settings, transaction
from pipeline.store.schema import create_tables, literal
from pipeline.store.views import create_views

REPORT, FINDINGS = "report.html", "findings.json"
TABLES = ("signals", "states", "subsets", "windows", "evidence", "suspects", "differences")
RESULTS = (REPORT, FINDINGS, *(f"{name}.parquet" for name in TABLES))

_SETTINGS: Settings = {
    "autoinstall_known_extensions": False,
    "autoload_known_extensions": False,
    "memory_limit": "400MB",
    "threads": 1,  # so that sums, and with them the findings, are the same every time
}


@dataclass(frozen=True)
class Workspace:
    """`db` has a store's own schema, so that replayed verdicts read like stored ones."""

    folder: Path
    db: DuckDBPyConnection

    def path(self, table: str) -> Path:
        return self.folder / f"{table}.parquet"

    def mount(self, table: str) -> None:
        """Make a written file a view."""
        path = literal(glob.escape(str(self.path(table))))
        self.db.execute(f"CREATE VIEW {table} AS FROM read_parquet({path}, hive_partitioning = 0)")

    def write(self, table: str, query: str, source: DuckDBPyConnection | None = None) -> None:
        (source or self.db).execute(
            f"COPY ({query}) TO {literal(str(self.path(table)))} (FORMAT parquet)"
        )


@contextmanager
def workspace(output: Path, banks: Sequence[StoredBank]) -> Iterator[Workspace]:
    """The results reach `output` only if the block succeeds."""
    try:
        output.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(prefix=".replay-", dir=output.absolute())
    except OSError as error:
        raise InputError(
            f"{output}: is not a folder that can be written ({error.strerror}); give -o another"
        ) from error
    try:
        with scratch as folder, duckdb.connect(Path(folder, "work.duckdb"), config=_SETTINGS) as db:
            db.execute("SET enable_progress_bar = false; SET TimeZone = 'UTC'")
            with transaction(db):
                create_tables(db)
                create_views(db, banks)
            yield Workspace(Path(folder), db)
            for name in RESULTS:
                Path(folder, name).replace(output / name)
    except (OSError, duckdb.IOException) as error:
        raise TruetagError(f"{output}: {error}. If the disk is full, free some space.") from error
