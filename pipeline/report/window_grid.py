"""Every sensor's windows, thinned to a grid of cells that a page can hold."""

from base64 import b64encode
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from duckdb import DuckDBPyConnection

from estimator.arrays import Floats
from estimator.samples import Status
from pipeline.replay.record import EARLIEST
from pipeline.report.series import BUCKETS, OFF_SCALE, Drawing, bucket_width, floor_sql, shortened
from pipeline.store.tag_sets import names_sql

_MOST_CELLS = 200_000  # of all sensors together, which then take about 3 MB
_MAPPED = 24  # sensors with a row of their own in the map


@dataclass(frozen=True)
class WindowGrid:
    """A cell holds one window that speaks against the sensor most, so no lie is averaged away."""

    edges_us: list[int]  # one more than cells
    status: list[Status]  # the worst in each cell
    sensors: list[str]
    columns: dict[str, Floats]  # of the table `evidence`, each (sensors, cells)
    is_thinned: bool

    def evidence_map(self, first: Sequence[str]) -> Drawing:
        """Of many sensors, these and the most often alarmed get a row, and the rest share one."""
        labels, evidence = self.sensors, self.columns["evidence"]
        if len(labels) > _MAPPED + 1:
            heat = (np.nan_to_num(evidence).clip(0, 1) ** 8).sum(axis=1)
            ranked = [*first, *(labels[i] for i in np.argsort(-heat, kind="stable"))]
            own = np.isin(labels, list(dict.fromkeys(ranked))[:_MAPPED])
            labels = [*np.array(labels)[own].tolist(), f"worst of {sum(~own):,} others"]
            evidence = np.vstack([evidence[own], np.fmax.reduce(evidence[~own])])
        return {
            "kind": "evidence",
            "edges": [edge / 1000 for edge in self.edges_us],
            "status": [status.name.lower() for status in self.status],
            "sensors": labels,
            "evidence": [[shortened(e, digits=3) for e in row] for row in evidence.tolist()],
        }

    def readings(self) -> Drawing:
        """Each column as little-endian 32-bit floats, in base 64."""
        packed = {
            name: b64encode(values.astype("<f4").tobytes()).decode()
            for name, values in self.columns.items()
        }
        return {"kind": "readings", "sensors": self.sensors, "columns": packed}


def window_grid(
    db: DuckDBPyConnection,
    sensors: Sequence[str],
    period_us: int,
    beside: Sequence[str] = (),
    since_us: int = EARLIEST,
) -> WindowGrid:
    """`beside` names the columns of `evidence` that are wanted with the evidence itself."""
    kept = ending_after(since_us)
    with_rows = f"FROM _store.windows WHERE status <> {Status.NO_DATA:d} AND {kept}"
    [(longest,)] = db.execute(
        f"SELECT max(epoch_us(window_end) - epoch_us(window_start)) {with_rows}"
    ).fetchall()
    window, times = longest or period_us, f"SELECT epoch_us(window_start) AS us {with_rows}"
    width = bucket_width(db, times, window, min(BUCKETS, _MOST_CELLS // len(sensors)))
    spans = db.execute(f"""
        SELECT {floor_sql(width)}, min(us), max(epoch_us(window_end)), max(status)
        FROM (SELECT *, epoch_us(window_start) AS us {with_rows}) GROUP BY 1 ORDER BY 1
    """).fetchall()

    edges: list[int] = []
    statuses: list[Status] = []
    cell_of: dict[int, int] = {}
    for bucket, start, end, status in spans:
        if not edges or start > edges[-1]:
            statuses += [Status.NO_DATA] if edges else []
            edges.append(start)
        edges.append(max(end, edges[-1] + 1))
        cell_of[bucket] = len(statuses)
        statuses.append(Status(status))

    names = ("evidence", *beside)
    found = db.execute(f"""
        SELECT list_position({names_sql(sensors)}, tag) - 1 AS sensor, * EXCLUDE (tag) FROM (
            SELECT tag, {floor_sql(width)} AS bucket, {worst_window_sql(beside)}
            FROM (SELECT *, epoch_us(window_start) AS us FROM evidence WHERE {kept})
            GROUP BY 1, 2
        ) WHERE sensor IS NOT NULL""").fetchnumpy()
    places = (
        found["sensor"],
        np.array([cell_of[bucket] for bucket in found["bucket"].tolist()], int),
    )
    columns = {name: np.full((len(sensors), len(statuses)), np.nan) for name in names}
    for name, cells in columns.items():
        cells[places] = np.ma.filled(found[name], np.nan).clip(-OFF_SCALE, OFF_SCALE)
    return WindowGrid(edges, statuses, list(sensors), columns, width > window)


def ending_after(since_us: int) -> str:
    """An SQL condition on windows. Pruning leaves a few stray ones before its time."""
    return f"window_end > make_timestamptz({since_us:d})"


def worst_window_sql(beside: Sequence[str]) -> str:
    """Any window at the alarm level will do: in a long lie the very worst would all be extremes."""
    rank = "least(coalesce(evidence, -1), 1)"
    columns = [f"arg_max_null({name}, {rank}) AS {name}" for name in beside]
    return ", ".join(["max(evidence) AS evidence", *columns])
