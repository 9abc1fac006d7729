"""Long series made short enough to draw, without losing a spike or an alarm."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from duckdb import DuckDBPyConnection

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
        return (
            f"CASE WHEN {' OR '.join(near) or 'false'} THEN us ELSE {floor_sql(self.width_us)} END"
        )


def bucket_width(db: DuckDBPyConnection, times: str, step_us: int, most: int = BUCKETS) -> int:
    """The narrowest that leaves few buckets with any of these times `us`. Gaps cost none."""
    [(count,)] = db.execute(f"SELECT count(*) FROM ({times})").fetchall()
    width = max(-(-count // most), 1) * step_us
    query = f"SELECT count(DISTINCT us // ?) FROM ({times})"
    while (buckets := db.execute(query, [width]).fetchall()[0][0]) > 1.5 * most:
        width *= max(buckets // most, 2)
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
    values = [shortened(points[time], digits=8) for time in times]
    return {"t": [time / 1000 for time in times], "y": values, "above": above, "below": below}


def floor_sql(width_us: int) -> str:
    return f"us - (us % {width_us:d} + {width_us:d}) % {width_us:d}"


def shortened(value: float | None, digits: int) -> float | None:
    return None if value is None or math.isnan(value) else float(f"{value:.{digits}g}")
