"""Where the replayed verdicts are not the stored ones."""

from dataclasses import dataclass

from pipeline.replay.accusations import overlapping
from pipeline.replay.case import Case
from pipeline.replay.workspace import Workspace
from pipeline.store.giving_way import read_alone

_LISTED = 100

# The two sides may have windows of different lengths, so time is cut at the edges of both.
_DIFFERENCES = """
    SELECT cut AS window_start, least(s.window_end, r.window_end) AS window_end,
        s.status AS stored_status, s.isolated AS stored_isolated, r.status, r.isolated
    FROM (SELECT window_start AS cut FROM stored UNION SELECT window_start FROM windows)
    ASOF JOIN stored s ON cut >= s.window_start
    ASOF JOIN (SELECT window_start, window_end, status, isolated FROM windows) r
        ON cut >= r.window_start
    WHERE cut < s.window_end AND cut < r.window_end
        AND (s.status, list_sort(s.isolated)) IS DISTINCT FROM (r.status, list_sort(r.isolated))
    ORDER BY cut"""


@dataclass(frozen=True)
class Stretch:
    """Consecutive windows that differ in the same way."""

    start_us: int
    end_us: int
    windows: int
    stored_status: str
    stored_isolated: list[str]
    status: str
    isolated: list[str]


@dataclass(frozen=True)
class Differences:
    windows: int
    stretches: list[Stretch]  # the first few


def find_differences(case: Case, work: Workspace) -> Differences:
    columns = "window_start, window_end, status, isolated"
    stored = f"SELECT {columns} FROM windows WHERE {overlapping(case.shown)}"
    read_alone(case.record.path, lambda db: work.write("stored", stored, db))
    work.mount("stored")
    work.write("differences", _DIFFERENCES)
    work.mount("differences")
    [(count,)] = work.db.execute("SELECT count(*) FROM differences").fetchall()
    kind = "stored_status, stored_isolated, status, isolated"
    stretches = work.db.execute(f"""
        SELECT epoch_us(min(window_start)), epoch_us(max(window_end)), count(*), {kind} FROM (
            SELECT *, sum(fresh::INTEGER) OVER (ORDER BY window_start) AS stretch FROM (
                SELECT *, (window_start, {kind}) IS DISTINCT FROM
                    lag((window_end, {kind})) OVER (ORDER BY window_start) AS fresh
                FROM differences)
        ) WHERE stretch <= {_LISTED} GROUP BY stretch, {kind} ORDER BY stretch""")
    return Differences(count, [Stretch(*row) for row in stretches.fetchall()])
