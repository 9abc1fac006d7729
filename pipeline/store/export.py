"""Snapshots of a database. No run can write while one is taken, so each is consistent."""

from contextlib import ExitStack
from pathlib import Path

from estimator.errors import InputError
from pipeline.files.atomic import refuse_to_overwrite, replacing
from pipeline.store.connection import attached
from pipeline.store.schema import PUBLIC_TABLES, STORAGE, literal


def export_duckdb(db_path: Path, target: Path) -> None:
    """A full copy, which every command that reads a database accepts."""
    refuse_to_overwrite(target, [db_path])
    with replacing(target) as draft, attached([db_path]) as db:
        options = f"TYPE duckdb, STORAGE_VERSION '{STORAGE}'"
        db.execute(f"ATTACH {literal(str(draft.absolute()))} AS snapshot ({options})")
        db.execute("COPY FROM DATABASE db0 TO snapshot; CHECKPOINT snapshot; DETACH snapshot")
        target.with_name(f"{target.name}.wal").unlink(missing_ok=True)  # an older file's journal


def export_parquet(db_path: Path, folder: Path) -> None:
    """One file for each public table. None is replaced until all are written."""
    if folder.is_file():
        raise InputError(f"{folder}: is a file. Name a folder for the Parquet files.")
    with ExitStack() as drafts, attached([db_path]) as db:
        for table in PUBLIC_TABLES:
            draft = drafts.enter_context(replacing(folder / f"{table}.parquet"))
            db.execute(f"COPY db0.{table} TO {literal(str(draft.absolute()))} (FORMAT parquet)")
