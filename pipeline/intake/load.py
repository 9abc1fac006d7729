"""Whole logs in memory, on a time grid, for fitting, calibrating and injecting."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from estimator.errors import InputError
from estimator.samples import Chunk
from pipeline.intake.counts import Counts
from pipeline.intake.feed import feed, sealed
from pipeline.intake.grid import Grid, check_hold
from pipeline.intake.kept import Kept
from pipeline.intake.namesakes import refuse_namesakes
from pipeline.intake.period import period_complaint, usual_period
from pipeline.intake.rows import join
from pipeline.intake.source import Source, merged_rows, survey
from pipeline.logs.company.catalogue import Catalogue
from pipeline.logs.company.visits import Company
from pipeline.logs.errors import CorruptLogError, IncompleteLogError
from pipeline.logs.find import find_logs
from pipeline.logs.log_file import LogFile, Rows
from pipeline.logs.options import ReadOptions
from pipeline.logs.reader import open_log
from pipeline.times import spell_time

MAX_VALUES = 250_000_000  # 2 GB
_ROWS_FOR_PERIOD = 50_000
_HEAD_BYTES = 1 << 21


@dataclass(frozen=True, eq=False)
class GriddedLog:
    chunk: Chunk
    period_us: int
    counts: Counts
    warnings: list[str]  # whatever was dropped, moved or held, to be shown to the user


def load_logs(
    patterns: Iterable[str | Path],
    tags: Sequence[str],
    period_us: int | None,
    options: ReadOptions,
    *,
    hold_us: int = 0,
    span_us: tuple[int | None, int | None] = (None, None),
) -> GriddedLog:
    """The samples that a run would see. Without a period, the log's own is taken.

    `span_us` keeps only those from one time on and before another.
    """
    patterns = list(patterns)
    named = ", ".join(map(str, patterns))
    sources, kept = [], Kept()
    for visit in Company().visits(find_logs(patterns)):
        with visit:
            sources.append(
                survey(
                    visit.path, options, tags, growing=False, precedents=visit.precedents, kept=kept
                )
            )
    refuse_namesakes(sources)
    if not sources:
        raise InputError(f"{named}: no log files there. Check the path.")
    if not all(source.is_empty for source in sources):
        require_tags(sources, tags)
    if not any(source.rows for source in sources):
        raise InputError(f"{named}: has no rows. Give a log with data.")
    period_us = period_us or usual_period(_opening_rows(merged_rows(sources, tags, kept=kept)))
    if period_us is None:
        raise InputError(f"{named}: has one row only. Give a longer log.")
    check_hold(hold_us, period_us)

    grid, chunks, counts = Grid.initial(period_us, tags), [], Counts()
    rows = 0
    for portion in feed(merged_rows(sources, tags, kept=kept), grid, hold_us=hold_us):
        grid, counts = portion.grid, counts + portion.counts
        chunks.append(_within(portion.chunk, period_us, span_us))
        rows += len(chunks[-1].index)
        if rows * len(tags) > MAX_VALUES:
            raise InputError(
                f"{named}: holds more than {MAX_VALUES:,} values, the limit for a log that is "
                "loaded whole. Give a shorter stretch of it."
            )
    last = sealed(grid, hold_us)
    chunks.append(_within(last.chunk, period_us, span_us))
    counts += last.counts

    chunk = Chunk(
        np.concatenate([chunk.index for chunk in chunks]),
        np.concatenate([chunk.values for chunk in chunks], axis=1),
    )
    if not len(chunk.index) and span_us != (None, None):
        first, last_us = min(s.first_us for s in sources), max(s.last_us for s in sources)
        raise InputError(
            f"{named}: has no row between --from and --to. Its rows run from {spell_time(first)} "
            f"to {spell_time(last_us)}."
        )
    warnings = [period_complaint(sources, period_us, hold_us), *map(reader_complaint, sources)]
    return GriddedLog(chunk, period_us, counts, [*filter(None, warnings), *counts.remarks()])


def _within(chunk: Chunk, period_us: int, span_us: tuple[int | None, int | None]) -> Chunk:
    first, end = (t if t is None else np.searchsorted(chunk.index * period_us, t) for t in span_us)
    index, values = chunk.index[first:end], chunk.values[:, first:end]
    return chunk if len(index) == len(chunk.index) else Chunk(index.copy(), values.copy())


def tags_in_logs(patterns: Sequence[str], options: ReadOptions) -> list[str]:
    """Every tag of the logs, spelt as the first file that has it spells it."""
    catalogue = Catalogue()
    for log in _opened(find_logs(patterns), options, growing=False):
        catalogue.enlist(log.described, log.path)
    if not catalogue:
        raise InputError(f"{', '.join(patterns)}: no log with tags there. Check the path.")
    return [tag.name for tag in catalogue.tags()]


def require_tags(sources: Sequence[Source], tags: Sequence[str]) -> None:
    """Refuse logs that, taken together, lack one of the tags."""
    found = {tag for source in sources for tag in source.shape.tags}
    if lacking := [tag for tag in tags if tag not in found]:
        best = max(sources, key=lambda source: len(source.shape.tags))
        raise _lack_of(lacking, best.open(best.path), len(sources))


def check_headers(paths: Sequence[Path], options: ReadOptions, tags: Sequence[str]) -> None:
    """`require_tags` without reading rows where the format allows. It passes over bad files."""
    with suppress(InputError):  # the beginning of a text is nearly always enough
        logs = list(_opened(paths, options, growing=True, most_bytes=_HEAD_BYTES))
        if np.any([log.has(tags) for log in logs], axis=0).all():
            return
    try:
        logs = list(_opened(paths, options, growing=True))
        found = np.array([log.has(tags) for log in logs])
    except (IncompleteLogError, CorruptLogError):
        return
    lacking = [tags[at] for at in np.flatnonzero(~found.any(axis=0)).tolist()]
    if lacking and all(log.tags for log in logs):
        raise _lack_of(lacking, logs[found.sum(axis=1).argmax()], len(logs))


def reader_complaint(source: Source) -> str | None:
    """A sentence about the rows that the reader dropped and the values that it found bad."""
    parts = [
        f"{count:,} {what} ({reason}, as in {source.notes['examples'].get(reason)})"
        for key, what in (("dropped_rows", "rows dropped"), ("bad_values", "values missing"))
        for reason, count in source.notes[key].items()
    ]
    return f"{source.path}: {', '.join(parts)}." if parts else None


def _opened(
    paths: Sequence[Path], options: ReadOptions, *, growing: bool, most_bytes: int | None = None
) -> Iterator[LogFile]:
    for visit in Company().visits(paths):
        with visit:
            log = open_log(
                visit.path, options, growing=growing, precedents=visit.precedents, size=most_bytes
            )
            log.find(log.tags)  # whatever the file leaves open shows now, within the visit
            yield log


def _lack_of(tags: Sequence[str], log: LogFile, files: int) -> InputError:
    others = ", nor have the other files" if files > 1 else ""
    return InputError(
        f"{log.path}: has no column or tag {_listed(tags)}{others}. It has {_listed(log.tags)}. "
        "Name the tags as the log does, or add the logs that have them."
    )


def _listed(names: Sequence[str]) -> str:
    more = f" and {len(names) - 12} more" if len(names) > 12 else ""
    return ", ".join(map(repr, names[:12])) + more or "none"


def _opening_rows(batches: Iterator[Rows]) -> Rows:
    parts, count = [], 0
    for rows in batches:
        parts.append(rows)
        if (count := count + len(rows.time)) >= _ROWS_FOR_PERIOD:
            break
    return join(parts)
