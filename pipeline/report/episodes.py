"""The findings of a whole database: as a list, as a timeline, and close up."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from duckdb import DuckDBPyConnection

from pipeline.report.series import OFF_SCALE, Drawing, shortened
from pipeline.report.window_grid import ending_after, worst_window_sql
from pipeline.report.wording import spell_error

_KEPT, _TAGS_DRAWN = 2000, 16
_CLOSE_UP_POINTS = 150
_COLUMNS = ("evidence", "reported", "expected")


@dataclass(frozen=True)
class Episode:
    """A row of `findings`."""

    finding_id: int
    tag: str
    kind: str
    state: str
    incident_id: int
    started_us: int
    until_us: int  # its end, or the record's
    size: float | None
    reported: float | None

    @property
    def length_us(self) -> int:
        return self.until_us - self.started_us

    @property
    def error(self) -> str:
        return spell_error(self.kind, self.size, self.reported)


def weightiest_episodes(db: DuckDBPyConnection, end_us: int) -> list[Episode]:
    """The open ones first, and then the longest."""
    rows = db.execute(f"""
        SELECT finding_id, tag, kind, state, incident_id, epoch_us(started) AS first,
            coalesce(epoch_us(ended), {end_us:d}) AS last, size, reported
        FROM findings ORDER BY ended IS NOT NULL, last - first DESC, finding_id LIMIT {_KEPT}""")
    return [Episode(*row) for row in rows.fetchall()]


def timeline(episodes: Sequence[Episode]) -> Drawing:
    """A row for each of the sensors that were wrong for longest."""
    lengths: Counter[str] = Counter()
    for episode in episodes:
        lengths[episode.tag] += episode.length_us
    bars = [
        {
            "tag": episode.tag,
            "kind": episode.kind,
            "from": episode.started_us / 1000,
            "to": episode.until_us / 1000,
            "text": episode.error,
        }
        for episode in episodes
    ]
    tags = [tag for tag, _ in lengths.most_common(_TAGS_DRAWN)]
    return {"kind": "timeline", "sensors": tags, "bars": bars}


def close_ups(db: DuckDBPyConnection, episodes: Sequence[Episode], since_us: int) -> list[Drawing]:
    """The windows around each, more finely than a grid of the whole record has them."""
    if not episodes:
        return []
    lists = ", ".join(f"list({name} ORDER BY us)" for name in ("us", *_COLUMNS))
    rows = db.execute(f"""
        SELECT tag, {lists} FROM (
            SELECT finding_id, tag, avg(middle) AS us, {worst_window_sql(_COLUMNS[1:])}
            FROM (SELECT *, (epoch_us(window_start) + epoch_us(window_end)) // 2 AS middle
                FROM evidence WHERE {ending_after(since_us)})
            JOIN (
                SELECT finding_id, tag, epoch_us(started) AS first, length
                FROM findings JOIN (
                    SELECT unnest({[episode.finding_id for episode in episodes]}) AS finding_id,
                        unnest({[episode.length_us for episode in episodes]}) AS length
                ) USING (finding_id)
            ) USING (tag) WHERE middle BETWEEN first - length AND first + 2 * length
            GROUP BY finding_id, tag, middle // (3 * length // {_CLOSE_UP_POINTS} + 1)
        ) GROUP BY finding_id, tag ORDER BY finding_id""")
    return [
        {"tag": tag, "t": [round(us / 1000, 3) for us in times]}
        | {name: list(map(_drawn, values)) for name, values in zip(_COLUMNS, columns, strict=True)}
        for tag, times, *columns in rows.fetchall()
    ]


def _drawn(value: float | None) -> float | None:
    return None if value is None else shortened(min(max(value, -OFF_SCALE), OFF_SCALE), digits=7)
