"""A copy of a database without its old per-sample rows, to take its place.

DuckDB never shrinks a file, so deleting rows would give no space back. The large tables only ever
grow at their ends, so they are copied a slice at a time while runs go on.
"""

import os
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass, replace
from pathlib import Path

from duckdb import DuckDBPyConnection

from estimator.errors import TruetagError
from pipeline.files.atomic import hidden_beside
from pipeline.store.banks import stored_banks
from pipeline.store.checkpoints import Checkpoint
from pipeline.store.connection import attach, drafting, writing
from pipeline.store.giving_way import wait_for_writer
from pipeline.store.prunings import Pruning, add_pruning, seal
from pipeline.store.schema import identifier

_SLICE_VALUES = 4_000_000  # well under a second's work
_SOURCE = "to_prune"  # the database's name while it is attached to the draft


@dataclass
class _Table:
    """One of the large ones."""

    name: str
    kept: str  # a condition
    width: int  # roughly, the values in a row
    copied: int = 0  # the rows before this one are dealt with


class Draft:
    """Nothing is changed until `replace_original`, and then all at once."""

    def __init__(self, db: DuckDBPyConnection, file: Path, path: Path, start: Checkpoint) -> None:
        self._db, self._file, self._path, self._start = db, file, path, start
        with self._source():
            [(name,)] = db.execute("SELECT current_database()").fetchall()
            db.execute(f"COPY FROM DATABASE {_SOURCE} TO {identifier(name)} (SCHEMA)")
            self._definitions = self._read_definitions()
            db.execute(f"USE {_SOURCE}")
            self._first_word = _first_word_kept(db, start.next_us or 0)
            self._large = _large_tables(db, start.next_us or 0, self._first_word)
            db.execute(f"USE {identifier(name)}")

    def copy_most(self, prunings: Sequence[Pruning]) -> None:
        """For as long as it takes, and without keeping a run waiting. The last pruning is this."""
        for table in self._large:
            is_done = False
            while not is_done:
                with self._source():
                    is_done = self._copy_slice(table)
        sealed = replace(prunings[-1], sha256=seal(self._db, prunings, self._start))
        add_pruning(self._db, sealed)
        self._db.execute("CHECKPOINT")

    def replace_original(self) -> None:
        """For the holder of every lock under which a database is written."""
        with writing(self._path) as db:  # a journal must not outlive its database
            db.execute("CHECKPOINT")
        with self._source():
            for table in self._large:
                while not self._copy_slice(table):
                    pass
            self._copy_the_rest()
        self._db.execute("CHECKPOINT")
        self._db.close()
        original = self._path.resolve()
        _hand_over(original, self._file)
        self._file.replace(original)
        _sync_folder(original.parent)

    @contextmanager
    def _source(self) -> Iterator[None]:
        wait_for_writer(self._path)
        attach(self._db, self._path, _SOURCE)
        yield
        self._db.execute(f"DETACH {_SOURCE}")

    def _read_definitions(self) -> set[tuple[str]]:
        of_source = f"WHERE database_name = '{_SOURCE}' AND NOT internal"
        rows = self._db.execute(
            f"SELECT sql FROM duckdb_tables() {of_source} "
            f"UNION SELECT sql FROM duckdb_views() {of_source}"
        )
        return set(rows.fetchall())

    def _copy_slice(self, table: _Table) -> bool:
        """Returns whether it was the last."""
        if self._read_definitions() != self._definitions:
            raise TruetagError(
                f"{self._path}: was given a new bank meanwhile. Nothing was pruned; try again."
            )
        source = f"{_SOURCE}._store.{table.name}"
        [(rows,)] = self._db.execute(f"SELECT count(*) FROM {source}").fetchall()
        first, table.copied = table.copied, min(table.copied + _SLICE_VALUES // table.width, rows)
        self._db.execute(f"""INSERT INTO _store.{table.name} FROM {source}
            WHERE rowid >= {first} AND rowid < {table.copied} AND ({table.kept}) ORDER BY rowid""")
        return table.copied == rows

    def _copy_the_rest(self) -> None:
        start, word = self._start, self._first_word
        altered = {
            "fingerprint_blocks": f"* REPLACE (first_word - {word} AS first_word) FROM {{}} "
            f"WHERE first_word >= {word}",
            "checkpoints": f"* FROM {{}} WHERE (samples, bank_id) > {start.samples, start.bank_id}",
        }
        self._db.execute("INSERT INTO _store.checkpoints VALUES (?, ?, ?, ?, ?, ?)", astuple(start))
        tables = self._db.execute(
            f"SELECT schema_name, table_name FROM duckdb_tables() WHERE database_name = '{_SOURCE}'"
        ).fetchall()
        for schema, name in tables:
            is_private, table = schema == "_store", f"{identifier(schema)}.{identifier(name)}"
            if not (is_private and any(name == large.name for large in self._large)):
                rows = altered[name] if is_private and name in altered else "* FROM {}"
                self._db.execute(f"INSERT INTO {table} SELECT {rows.format(f'{_SOURCE}.{table}')}")


@contextmanager
def draft_from(path: Path, start: Checkpoint) -> Iterator[Draft]:
    """For one pruner at a time. What a killed one left behind is removed."""
    file = hidden_beside(path, "pruning")

    def discard() -> None:
        for leftover in (file, Path(f"{file}.wal")):
            leftover.unlink(missing_ok=True)

    discard()
    try:
        with drafting(file) as db:
            shutil.copymode(path, file)
            yield Draft(db, file, path, start)
    finally:
        discard()


def _first_word_kept(db: DuckDBPyConnection, start_us: int) -> int:
    """Fingerprints go in whole blocks."""
    [(word,)] = db.execute(f"""
        SELECT coalesce(min(first_word) FILTER (last_us >= {start_us:d}), sum(word_count), 0)
        FROM _store.fingerprint_blocks""").fetchall()
    return word


def _large_tables(db: DuckDBPyConnection, start_us: int, first_word: int) -> list[_Table]:
    """Of the old windows and notes, those stay from which alerts, incidents and findings follow."""
    start, store = f"make_timestamptz({start_us:d})", f"{_SOURCE}._store"
    windows = f"""window_end > {start} OR changed OR window_end IN (
        SELECT max(window_end) FROM {store}.windows
        WHERE incident > 0 AND window_end <= {start} GROUP BY incident)"""
    notes = f"""time > {start} OR time IN (SELECT time FROM {store}.alerts) OR (finding, time) IN (
        SELECT (finding, max(time)) FROM {store}.notes WHERE time <= {start} GROUP BY finding)"""
    banks = stored_banks(db)
    return [
        _Table("estimates", f"time >= {start}", 3 + max(len(bank.states) for bank in banks)),
        _Table("windows", windows, 16 + 4 * max(len(bank.sensors) for bank in banks)),
        _Table("notes", notes, 12),
        _Table("fingerprints", f"rowid >= {first_word}", 1),
    ]


def _hand_over(original: Path, copy: Path) -> None:
    """Root may prune, and the service's user must still be able to write."""
    if hasattr(os, "chown"):
        owner = original.stat()
        with suppress(PermissionError):
            os.chown(copy, -1, owner.st_gid)
        try:
            os.chown(copy, owner.st_uid, -1)
        except PermissionError:
            raise TruetagError(
                f"{original}: is another user's, and was left as it is. Prune it as that user."
            ) from None


def _sync_folder(folder: Path) -> None:
    """Or a power cut could bring the old file back, beside the new one's journal."""
    with suppress(OSError):  # Windows opens no folder, and some shares sync none
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
