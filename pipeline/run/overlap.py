"""A new file's rows for times that are already analysed: repeated, late or rewritten."""

from pathlib import Path

import numpy as np

from estimator.arrays import Flags
from pipeline.intake.grid import Grid
from pipeline.intake.kept import Kept
from pipeline.intake.rows import cut, pick, silence
from pipeline.intake.source import Source, file_hash, file_rows
from pipeline.logs.log_file import Rows
from pipeline.store.connection import reading
from pipeline.store.fingerprints import fingerprints, stored_fingerprints
from pipeline.store.sources import Overlap
from pipeline.times import spell_time


def compare_with_history(
    db_path: Path, grid: Grid, source: Source, earlier: Source | None, kept: Kept
) -> tuple[Overlap, str | None]:
    """Count the rows that the grid has gone by, and describe any that are no mere repeat.

    `earlier` is the version of the same file that was recorded before.
    """
    overlap = Overlap()
    if grid.last_us is None or not source.rows or source.first_us > grid.last_us:
        return overlap, None
    # Rows that a file had before it was added to have been reported already.
    known = earlier.rows if earlier and _was_added_to(source, earlier) else 0
    since_us = None
    if source.growth and source.resumed:  # the rest is the same by its hash, and was not read
        since_us, overlap.repeated = source.resumed.latest_us + 1, source.growth.rows_passed
        known, earlier = known - overlap.repeated, None
    firsts: dict[str, int] = {}
    old_rows = old_readings = 0  # within the span of the earlier version
    for rows in file_rows(source, grid.tags, since_us, kept=kept):
        if earlier:
            within = rows.time <= earlier.last_us
            old_rows += int(within.sum())
            old_readings += int((~np.isnan(rows.values) & within).sum())
        overlap.repeated += int((rows.time[:known] <= grid.last_us).sum())
        rows, known = cut(rows, known, None), max(known - len(rows.time), 0)
        past = (rows.time < grid.last_us) | (grid.is_past(rows) & ~silence(rows)).any(axis=0)
        if not past.any():
            continue
        rows = pick(rows, past)
        late, rewritten = _differences(db_path, grid, rows)
        overlap.repeated += int((~late & ~rewritten).sum())
        overlap.late += int(late.sum())
        overlap.rewritten += int(rewritten.sum())
        for kind, which in (("late", late), ("rewritten", rewritten)):
            if which.any():
                first = int(rows.time[which].min())
                firsts[kind] = min(first, firsts.get(kind, first))

    sentences = []
    if overlap.late:
        sentences.append(
            f"{overlap.late:,} late rows, the first at {spell_time(firsts['late'])}, are for times "
            "that were already analysed."
        )
    if overlap.rewritten:
        sentences.append(
            f"{overlap.rewritten:,} rewritten rows, the first at {spell_time(firsts['rewritten'])},"
            " differ from what an earlier run read."
        )
    elif removed := _readings_removed(source, earlier, old_rows, old_readings):
        overlap.rewritten = -(-removed // len(source.shape.tags))
        sentences.append(f"It was rewritten, and {removed:,} of its readings are gone.")
    if not sentences:
        return overlap, None
    remedy = "Stored results stand; to see their effect, run the logs into a new database."
    return overlap, f"{source.path}: {' '.join(sentences)} {remedy}"


def _differences(db_path: Path, grid: Grid, rows: Rows) -> tuple[Flags, Flags]:
    """Which rows are late, and which are rewritten."""
    times, position = np.unique(rows.time, return_inverse=True)
    with reading(db_path) as db:
        stored, unwatched = stored_fingerprints(db, grid.tags, times)
    stored = stored[:, position]
    differs = fingerprints(rows.values) != stored
    differs &= grid.is_past(rows) & ~silence(rows) & ~unwatched[:, position]
    rewritten = (differs & (stored > 0)).any(axis=0)
    return differs.any(axis=0) & ~rewritten, rewritten


def _was_added_to(source: Source, earlier: Source) -> bool:
    if source.resumed:
        return True
    return source.size >= earlier.size and file_hash(source.path, earlier.size) == earlier.sha256


def _readings_removed(source: Source, earlier: Source | None, rows: int, readings: int) -> int:
    # A file that starts later than before is a rolling export, which sheds its oldest rows.
    if earlier is None or source.first_us > earlier.first_us:
        return 0
    if earlier.shape.readings is None:
        return max(earlier.rows - rows, 0) * len(source.shape.tags)
    return max(earlier.shape.readings - readings, 0)
