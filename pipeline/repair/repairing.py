"""One pass through the logs to date each lie, and a second to replace its readings."""

from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from estimator.errors import InputError
from estimator.forensics.angles import errors_of, is_angle, on_dial
from estimator.forensics.dating import Samples
from estimator.incidents.actions import Shelving
from estimator.samples import Chunk
from pipeline.files.atomic import refuse_to_overwrite
from pipeline.repair.job import Job, open_job
from pipeline.repair.lies import Lie
from pipeline.repair.log_writer import Marks, write_repaired
from pipeline.repair.reconstructing import Piece, pieces
from pipeline.repair.summary import Mending, Repair
from pipeline.run.request import Watcher


def repair(
    db: Path,
    output: Path,
    from_us: int | None = None,
    to_us: int | None = None,
    logs: Sequence[str] = (),
    watcher: Watcher | None = None,
) -> Repair:
    """Write the repaired log. The database and the logs are only read."""
    job, watcher = open_job(db, from_us, to_us, logs), watcher or Watcher()
    refuse_to_overwrite(output, [*job.record.files, *job.finder.offered])
    if output.suffix.lower() not in (".parquet", ".pq"):
        raise InputError(
            f"{output}: the repaired log is Parquet, so give a name ending in .parquet"
        )
    period = job.record.period_us
    with np.errstate(all="ignore"):  # a hostile reading may overflow
        lies = _dated(job, watcher)
        done = Repair(period, [Mending(lie) for lie in lies])
        marked = [tag for tag in job.tags if any(lie.tag == tag for lie in lies)]
        write_repaired(output, job.tags, marked, period, _mended(job, done, output, watcher))
    for edit in job.finder.edits.values():
        watcher.warning(edit)
    return done


def _dated(job: Job, watcher: Watcher) -> list[Lie]:
    """Those that reach into the wanted time, in order."""
    waiting, tags, lies = job.searches, job.tags, []
    distrusted = [Shelving(s.lie.tag, s.reach.start, s.reach.stop) for s in waiting]
    for piece in pieces(job, distrusted, job.searched_until) if waiting else ():
        index = piece.chunk.index
        for tag, (expected, spread) in piece.expected.items():
            readings, angle = piece.chunk.values[tags.index(tag)], is_angle(piece.bank.plant, tag)
            errors = errors_of(readings, expected, angle=angle) / spread
            known = ~np.isnan(errors)
            samples = Samples(index[known], readings[known], errors[known])
            for search in waiting:
                if search.lie.tag == tag and search.reach.start <= index[-1]:
                    search.take(samples)
        lies += [search.conclude() for search in waiting if search.reach.stop <= index[-1]]
        waiting = [search for search in waiting if search.reach.stop > index[-1]]
        _tell_progress(job, watcher, "Dating", piece, job.searched_until)
    lies += [search.conclude() for search in waiting]
    first, end = job.wanted_indices
    return sorted((n for n in lies if n.start < end and n.end > first), key=lambda lie: lie.start)


def _mended(
    job: Job, done: Repair, output: Path, watcher: Watcher
) -> Iterator[tuple[Chunk, Marks]]:
    (first, end), tags = job.wanted_indices, job.tags
    distrusted = [Shelving(m.lie.tag, m.lie.start, m.lie.end) for m in done.mendings]
    signed: set[str] = set()  # the tags that read below zero: such an angle runs from −180
    for piece in pieces(job, distrusted, end):
        index, values, marks = piece.chunk.index, piece.chunk.values.copy(), {}
        start = int(np.searchsorted(index, first))
        below_zero = ((values < 0) & (values >= -180)).sum(axis=1) > len(index) // 20
        signed.update(tag for tag, below in zip(tags, below_zero, strict=True) if below)
        for tag, (expected, spread) in piece.expected.items():
            readings, replaced = values[tags.index(tag)], np.zeros(len(index), bool)
            uncertainty = np.full(len(index), np.nan)
            if angle := is_angle(piece.bank.plant, tag):
                expected = on_dial(expected, signed=tag in signed)
            for mending in (m for m in done.mendings if m.lie.tag == tag):
                low, high = np.searchsorted(index, [max(mending.lie.start, first), mending.lie.end])
                rows = low + np.flatnonzero(~np.isnan(readings[low:high]) & ~replaced[low:high])
                changes = errors_of(readings[rows], expected[rows], angle=angle)
                uncertainty[rows] = spread[rows] * mending.lie.widening
                mending.add(index[rows], changes, uncertainty[rows])
                readings[rows], replaced[rows] = expected[rows], True
            uncertainty[np.isnan(expected)] = np.nan
            marks[tag] = replaced[start:], uncertainty[start:]
        done.samples += len(index) - start
        if start < len(index):
            yield Chunk(index[start:], values[:, start:]), marks
        _tell_progress(job, watcher, "Repairing", piece, end)
    # A log that has moved is known only now, and the output is not yet in its place.
    refuse_to_overwrite(output, [Path(log.found_at) for log in job.finder.found])


def _tell_progress(job: Job, watcher: Watcher, label: str, piece: Piece, end: int) -> None:
    origin = (job.checkpoints[0].next_us or job.record.first_us) // job.record.period_us
    watcher.progress(label, int(piece.chunk.index[-1]) + 1 - origin, end - origin)
