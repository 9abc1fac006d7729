"""Long series made short enough to draw, without losing a spike or an alarm."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection

from estimator.samples import Status

Drawing = dict[str, Any]  # as JSON for report.js; times are milliseconds since 1970

BUCKETS = 1000
OFF_SCALE = 1e15  # a larger value is marked at the edge of a plot, and not drawn
_FOCUS_SAMPLES = 60  # on each side of an onset or an end, where every sample is kept


@dataclass(frozen=True)
class Buckets:
    width_us: int
    period_us: int
    focus_us: Sequence[int] = ()

    @property
    def sql(self) -> str:
        """The start of the bucket of `us`."""
        reach = _FOCUS_SAMPLES * self.period_us
        near = [f"us BETWEEN {time - reach:d} AND {time + reach:d}" for time in self.focus_us]
        return f"CASE WHEN {' OR '.join(near) or 'false'} THEN us ELSE {_floor(self.width_us)} END"


def bucket_width(db: DuckDBPyConnection, times: str, step_us: int) -> int:
    """The narrowest that leaves few buckets with any of these times `us`. Gaps cost none."""
    [(count,)] = db.execute(f"SELECT count(*) FROM ({times})").fetchall()
    width = max(-(-count // BUCKETS), 1) * step_us
    query = f"SELECT count(DISTINCT us // ?) FROM ({times})"
    while (buckets := db.execute(query, [width]).fetchall()[0][0]) > 1.5 * BUCKETS:
        width *= max(buckets // BUCKETS, 2)
    return width


def lines(
    db: DuckDBPyConnection, source: str, columns: dict[str, str], buckets: Buckets
) -> dict[str, Drawing]:
    """Each column's lowest and highest point in each bucket. `source` has a column `time`.

    Columns named `low` and `high` are the edges of a band, and keep only their outer point.
    """
    aggregates = []
    for name, value in columns.items():
        ends = {"low": ("min", "min"), "high": ("max", "max")}.get(name, ("min", "max"))
        drawn = f"FILTER (abs({value}) < {OFF_SCALE})"
        aggregates += [f"arg_{end}(us, {value}) {drawn}, {end}({value}) {drawn}" for end in ends]
        aggregates += [f"min(us) FILTER ({sign}({value}) >= {OFF_SCALE})" for sign in "+-"]
    rows = db.execute(f"""
        SELECT min(us), max(us), {", ".join(aggregates)}
        FROM (SELECT *, epoch_us(time) AS us FROM {source}) GROUP BY {buckets.sql} ORDER BY 1
    """).fetchall()
    return {
        name: _line([(*row[:2], *row[2 + 6 * i : 8 + 6 * i]) for row in rows], buckets)
        for i, name in enumerate(columns)
    }


def _line(rows: list[tuple[Any, ...]], buckets: Buckets) -> Drawing:
    points: dict[int, float | None] = {}
    above, below, previous = [], [], None
    for first, last, low_at, low, high_at, high, above_at, below_at in rows:
        if previous is not None and first - previous > buckets.width_us:
            points[previous + 1] = None  # no line across a gap
        points |= {first: None} if low is None else {low_at: low, high_at: high}
        above += [above_at / 1000] if above_at is not None else []
        below += [below_at / 1000] if below_at is not None else []
        previous = last
    times = sorted(points)
    values = [_short(points[time], digits=8) for time in times]
    return {"t": [time / 1000 for time in times], "y": values, "above": above, "below": below}


def evidence_map(db: DuckDBPyConnection, sensors: Sequence[str], period_us: int) -> Drawing:
    """The worst status, and the most evidence against each sensor, in each bucket of windows."""
    with_rows = f"FROM _store.windows WHERE status <> {Status.NO_DATA:d}"
    [(window,)] = db.execute(
        f"SELECT max(epoch_us(window_end) - epoch_us(window_start)) {with_rows}"
    ).fetchall()
    times = f"SELECT epoch_us(window_start) AS us {with_rows}"
    width = bucket_width(db, times, window or period_us)
    spans = db.execute(f"""
        SELECT {_floor(width)}, min(us), max(epoch_us(window_end)), max(status)
        FROM (SELECT *, epoch_us(window_start) AS us {with_rows}) GROUP BY 1 ORDER BY 1
    """).fetchall()
    found = db.execute(f"""
        SELECT {_floor(width)}, tag, least(max(evidence), {OFF_SCALE})
        FROM (SELECT *, epoch_us(window_start) AS us FROM evidence WHERE evidence IS NOT NULL)
        GROUP BY 1, 2""").fetchall()
    evidence = {(bucket, tag): _short(amount, digits=3) for bucket, tag, amount in found}

    edges: list[int] = []
    cells: list[tuple[int | None, int]] = []
    for bucket, start, end, status in spans:
        if not edges or start > edges[-1]:
            cells += [(None, Status.NO_DATA)] if edges else []
            edges.append(start)
        edges.append(max(end, edges[-1] + 1))
        cells.append((bucket, status))
    return {
        "edges": [edge / 1000 for edge in edges],
        "status": [Status(status).name.lower() for _, status in cells],
        "sensors": list(sensors),
        "evidence": [[evidence.get((bucket, tag)) for bucket, _ in cells] for tag in sensors],
    }


def _floor(width_us: int) -> str:
    return f"us - (us % {width_us:d} + {width_us:d}) % {width_us:d}"


def _short(value: float | None, digits: int) -> float | None:
    return None if value is None else float(f"{value:.{digits}g}")
