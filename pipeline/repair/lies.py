"""The stretches of false readings that a database knows of."""

from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from pipeline.replay.record import LATEST, RunRecord
from pipeline.store.actions import on_grid


@dataclass(frozen=True)
class Lie:
    """Times are grid indices."""

    finding_id: int | None  # None in what release 0.1.0 judged, which kept no findings
    tag: str
    kind: str
    start: int
    end: int  # exclusive; LATEST while it lasts
    accepted: int = LATEST  # from here on its sensor's readings count as true
    widening: float = 1.0  # of the stated uncertainty, by how well it held just before the lie


def stored_lies(db: DuckDBPyConnection, record: RunRecord) -> list[Lie]:
    """In time order, and dated as their alarms were."""
    query = "SELECT finding_id, tag, kind, epoch_us(started), epoch_us(ended) FROM findings"
    rows, period = db.execute(query).fetchall(), record.period_us
    if record.findings_since_us is not None:
        rows += _isolations(db, record.findings_since_us)
    acceptances, lies = on_grid(record.actions, period).acceptances, []
    for number, tag, kind, started, ended in rows:
        start, end = started // period, LATEST if ended is None else ended // period
        later = (done.start for done in acceptances if tag in done.tags and done.start >= end)
        lies.append(Lie(number, tag, kind, start, end, min(later, default=LATEST)))
    return sorted(lies, key=lambda lie: (lie.start, lie.tag))


def _isolations(db: DuckDBPyConnection, until_us: int) -> list[tuple]:
    """Each run of judged windows that isolate one sensor, as a row of `findings`."""
    return db.execute(f"""
        SELECT NULL, tag, 'other', epoch_us(min(window_start)), epoch_us(max(window_end)) FROM (
            SELECT *, place - row_number() OVER (PARTITION BY tag ORDER BY place) AS run FROM (
                SELECT window_start, window_end, place, unnest(isolated) AS tag FROM (
                    SELECT *, row_number() OVER (ORDER BY window_start) AS place FROM windows
                    WHERE status NOT IN ('warmup', 'no_data')
                        AND epoch_us(window_end) <= {until_us:d}))
        ) GROUP BY tag, run""").fetchall()
