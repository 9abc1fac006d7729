"""Snapshots of a database. Each is consistent, and replaces the last one whole or not at all."""

import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from duckdb import DuckDBPyConnection

from estimator.errors import InputError, TruetagError
from pipeline.files.atomic import refuse_to_overwrite, replacing
from pipeline.store.giving_way import read_alone, read_giving_way
from pipeline.store.schema import PUBLIC_TABLES, STORAGE, literal


def export_duckdb(db_path: Path, target: Path) -> None:
    """A full copy, which every command that reads a database accepts."""
    refuse_to_overwrite(target, [db_path])

    def write(db: DuckDBPyConnection) -> None:
        for interrupted in (draft, _journal(draft)):
            interrupted.unlink(missing_ok=True)
        options = f"TYPE duckdb, STORAGE_VERSION '{STORAGE}'"
        db.execute(f"ATTACH {literal(str(draft.absolute()))} AS snapshot ({options})")
        db.execute("COPY FROM DATABASE db0 TO snapshot; CHECKPOINT snapshot; DETACH snapshot")

    with _replacing_all([target], obsolete=[_journal(target)]) as [draft]:
        read_giving_way([db_path], write)


def export_parquet(db_path: Path, folder: Path) -> None:
    """One file for each public table."""
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name a folder for the Parquet files.")

    def write(db: DuckDBPyConnection) -> None:
        for table, draft in zip(PUBLIC_TABLES, drafts, strict=True):
            db.execute(f"COPY {table} TO {literal(str(draft.absolute()))} (FORMAT parquet)")

    with _replacing_all([folder / f"{table}.parquet" for table in PUBLIC_TABLES]) as drafts:
        read_alone(db_path, write)


def _journal(database: Path) -> Path:
    return database.with_name(f"{database.name}.wal")


@contextmanager
def _replacing_all(targets: Sequence[Path], obsolete: Sequence[Path] = ()) -> Iterator[list[Path]]:
    """Yield a draft for each. All old files leave before any new one comes, so none are mixed."""
    with ExitStack() as old, ExitStack() as new:
        yield [new.enter_context(replacing(target)) for target in targets]
        for path in filter(Path.exists, (*targets, *obsolete)):
            old.enter_context(_set_aside(path))


@contextmanager
def _set_aside(path: Path) -> Iterator[None]:
    """Delete a file if the block succeeds, and else put it back."""
    aside = path.with_name(f".{path.name}.{os.getpid()}.old")
    try:
        path.replace(aside)
    except OSError as error:  # as on Windows, while another program has it open
        raise TruetagError(
            f"{path}: cannot be replaced ({error.strerror}), so the earlier export was left as it "
            "was. Close the program that has it open, or name another place."
        ) from error
    try:
        yield
    except BaseException:
        aside.replace(path)
        raise
    with suppress(OSError):
        aside.unlink()
