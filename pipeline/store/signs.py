"""The detectors' signs. A note holds only the code, and any DuckDB client finds the words here."""

import json

from duckdb import DuckDBPyConnection

from estimator.detectors.registry import all_signs
from pipeline.store.old_formats import as_today


def set_signs(db: DuckDBPyConnection) -> None:
    db.execute("DELETE FROM _store.signs")
    db.execute(
        """INSERT INTO _store.signs SELECT r[1]::TINYINT, r[2] ->> '$', r[3] ->> '$'
        FROM (SELECT unnest(?::JSON::JSON[][]) AS r)""",
        [json.dumps(_rows())],
    )


def are_signs_intact(db: DuckDBPyConnection) -> bool:
    """An earlier release stored fewer, but every one that it used."""
    stored = db.execute(as_today(db, "FROM _store.signs")).fetchall()
    unexplained = "FROM _store.notes ANTI JOIN _store.signs USING (sign) WHERE sign IS NOT NULL"
    are_ours = len(stored) == len(set(stored) & set(_rows()))
    return are_ours and not db.execute(as_today(db, f"{unexplained} LIMIT 1")).fetchall()


def _rows() -> list[tuple[int, str, str | None]]:
    return [(sign.code, detector, sign.reason or None) for detector, sign in all_signs()]
