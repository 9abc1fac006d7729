"""Whether the file that now lies in a log's place says something else about the same times."""

from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection

from pipeline.intake.source import Source, file_rows
from pipeline.times import spell_time

# A rolling export sheds its oldest rows, and a rotated log may begin in the original's last sample.
_FIRST_EDIT = """
    SELECT time, tag, bool_or(gone) AS was, bool_or(NOT gone) AS "is" FROM (
        SELECT *, true AS gone FROM (FROM original EXCEPT FROM present)
        UNION ALL SELECT *, false FROM (FROM present EXCEPT FROM original)
    ) GROUP BY ALL
    HAVING (was AND "is") OR (was AND time > (SELECT min(time) FROM present))
        OR ("is" AND time < (SELECT max(time) FROM original))
    ORDER BY time, tag LIMIT 1"""


def first_edit(source: Source, original: Path) -> str | None:
    """The first reading that was altered, removed or added at the path that the run recorded."""
    with TemporaryDirectory() as spill, duckdb.connect(config={"temp_directory": spill}) as db:
        db.execute("SET enable_progress_bar = false; SET memory_limit = '512MB'")
        _load(db, "present", source, source.path)
        _load(db, "original", source, original)
        edit = db.execute(_FIRST_EDIT).fetchone()
    if edit is None:
        return None
    time_us, tag, was_there, is_there = edit
    fate = "differs" if was_there and is_there else "is gone" if was_there else "was added"
    return f"The first reading that {fate} is {source.shape.tags[tag]} at {spell_time(time_us)}."


def _load(db: DuckDBPyConnection, table: str, source: Source, path: Path) -> None:
    db.execute(f"CREATE TABLE {table} (time BIGINT, tag INTEGER, value DOUBLE)")
    for rows in file_rows(source, source.shape.tags, locate=lambda _: path):
        tag, row = np.nonzero(~np.isnan(rows.values))
        readings = {"time": rows.time[row], "tag": tag, "value": rows.values[tag, row]}
        db.from_arrow(pa.table(readings)).insert_into(table)
