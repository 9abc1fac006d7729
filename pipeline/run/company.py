"""What a database knows of earlier logs that helps to read new ones."""

from pathlib import Path

from pipeline.intake.grid import Grid
from pipeline.intake.source import Source
from pipeline.logs.company.visits import Company
from pipeline.store import sources as records
from pipeline.store.connection import reading

_LOOK_BACK_US = 3 * 3_600_000_000  # both times round a repeated hour, and the file before them


def earlier_logs(db_path: Path, grid: Grid) -> tuple[Company, list[Source]]:
    """All that they have settled, and the latest of them."""
    since_us = None if grid.last_us is None else grid.last_us - _LOOK_BACK_US
    with reading(db_path) as db:
        latest = [stored.source for stored in records.recent_sources(db, since_us)]
        settled = records.settled_by_sources(db)
    return Company(settled, [source.neighbour for source in latest if source.rows]), latest
