"""From a request to the stretch of history that must be stepped through again."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from duckdb import DuckDBPyConnection

from pipeline.repair.lies import stored_lies
from pipeline.repair.searches import Search, plan_searches
from pipeline.replay.accusations import Trust
from pipeline.replay.case import Span, checkpoints_for, sampled_span
from pipeline.replay.locate import LogFinder
from pipeline.replay.record import RunRecord, history_until, read_record
from pipeline.run.history import History
from pipeline.store.checkpoints import Checkpoint
from pipeline.store.giving_way import read_alone


@dataclass(frozen=True)
class Job:
    record: RunRecord
    wanted: Span
    searches: list[Search]  # for every lie that may reach into what is wanted
    searched_until: int  # a grid index
    history: History  # no further than that
    checkpoints: list[Checkpoint]  # before the first of those lies, and each later bank's start
    trust: Trust
    finder: LogFinder

    @property
    def wanted_indices(self) -> tuple[int, int]:
        period = self.record.period_us
        return self.wanted.start_us // period, self.wanted.end_us // period

    @cached_property
    def tags(self) -> list[str]:
        """Those of every bank, in the order of the last."""
        return list(dict.fromkeys(tag for bank in self.record.banks[::-1] for tag in bank.tags))


def open_job(path: Path, from_us: int | None, to_us: int | None, logs: Sequence[str]) -> Job:
    """Check a request. It reads no log."""

    def read(db: DuckDBPyConnection) -> Job:
        record = read_record(db, path)
        wanted, period = sampled_span(db, record, from_us, to_us), record.period_us
        first, end = wanted.start_us // period, wanted.end_us // period
        [(window_us,)] = db.execute("""
            SELECT max(epoch_us(window_end) - epoch_us(window_start)) FROM _store.windows
            WHERE incident > 0""").fetchall()
        searches = plan_searches(stored_lies(db, record), (window_us or period) // period)
        searches = [s for s in searches if s.reach.start < end and s.reach.stop > first]
        start = min([first, *(search.reach.start for search in searches)])
        edges = [edge for search in searches for edge in (search.onset, search.ending)]
        stop = max([end, *(edge.stop for edge in edges if edge.start < end)])
        history = history_until(db, record, stop * period)
        points = checkpoints_for(db, history, Span(start * period, stop * period))
        finder = LogFinder(record, logs)
        return Job(record, wanted, searches, stop, history, points, Trust(db, []), finder)

    return read_alone(path, read)
