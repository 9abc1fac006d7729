"""Surveying a text file that has been added to, by its hash and its last few megabytes.

The end is surveyed like any file, with every check. Whenever that gives cause to think that the
whole file would now be understood otherwise, the whole file is surveyed instead.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from estimator.errors import InputError
from pipeline.intake.kept import Kept, Recording
from pipeline.intake.rows import silence
from pipeline.intake.source import (
    TAIL_TIMES,
    Shape,
    Source,
    batch_rows,
    file_hashes,
    measure,
    rulings_of,
)
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.log_file import Bookmark, LogFile, Rows
from pipeline.logs.reader import open_log

# Some checks go by shares of all the rows, which the end alone cannot show.
_MOST_GROWTH = 1.25  # between two surveys of the whole


@dataclass
class _Early:
    """What a file's end holds for times that may also have rows before the bookmark."""

    through_us: int
    rows: int = 0
    cells: int = 0

    def count(self, batches: Iterator[Rows]) -> Iterator[Rows]:
        for rows in batches:
            is_early = rows.time <= self.through_us
            self.rows += int(is_early.sum())
            self.cells += int((~silence(rows)[:, is_early]).sum())
            yield rows


@dataclass(frozen=True)
class _End:
    """A file from its bookmark on."""

    log: LogFile
    rows: int
    shape: Shape
    early: _Early


def survey_growth(
    earlier: Source,
    tags: Sequence[str],
    since_us: int,
    *,
    growing: bool,
    precedents: Precedents,
    kept: Kept,
) -> Source | None:
    """What `survey` would give, for a run that needs no rows before a time. None if in doubt."""
    growth = earlier.growth
    if growth is None or since_us <= growth.bookmark.latest_us:
        return None
    path, start = earlier.path, growth.bookmark
    asked, recording = Precedents(precedents.known), kept.blank()
    try:
        stat = path.stat()
        if not earlier.size <= stat.st_size <= _MOST_GROWTH * growth.surveyed_size:
            return None
        sizes = earlier.size, stat.st_size
        then, sha256 = file_hashes(path, sizes)
        if then != earlier.sha256:
            return None
        old = _read_end(earlier.open(path, start), tags, start, None)
        log = open_log(
            path,
            earlier.options,
            growing=growing,
            precedents=asked,
            size=sizes[1],
            start=start.place,
        )
        new = _read_end(log, tags, start, recording)
        if path.stat().st_mtime_ns != stat.st_mtime_ns and file_hashes(path, sizes)[1] != sha256:
            return None
    except (InputError, OSError):  # the survey of the whole says what is wrong, if anything is
        return None
    if new.early != old.early or not set(rulings_of(log, tags)) <= set(growth.rulings):
        return None

    rows, shape = earlier.rows + new.rows - old.rows, _shape(earlier.shape, old, new)
    following = log.bookmark() or start
    following = replace(following, latest_us=max(following.latest_us, start.latest_us))
    kept.add(path, sha256, recording)
    precedents.series |= asked.series
    precedents.cover(earlier.first_us, shape.tail[-1])
    return replace(
        earlier,
        size=stat.st_size,
        modified_ns=stat.st_mtime_ns,
        sha256=sha256,
        held_back=log.notes.held_back,
        rows=rows,
        last_us=shape.tail[-1],
        shape=shape,
        notes=_notes(earlier.notes, old, new, asked),
        growth=replace(
            growth, bookmark=following, resumed=start, rows_passed=rows - new.rows + new.early.rows
        ),
    )


def _read_end(
    log: LogFile, tags: Sequence[str], start: Bookmark, recording: Recording | None
) -> _End:
    early = _Early(start.latest_us)
    batches = early.count(log.read(tags, batch_rows(tags)))
    rows, _, _, shape = measure(
        log, tags, recording.record(batches, log.has(tags)) if recording else batches
    )
    return _End(log, rows, shape, early)


def _shape(earlier: Shape, old: _End, new: _End) -> Shape:
    before = [time for time in earlier.tail if time <= new.early.through_us]
    added = (new.shape.readings or 0) - (old.shape.readings or 0)
    return replace(
        earlier,
        readings=(earlier.readings or 0) + added,
        ordered=earlier.ordered and new.shape.ordered,
        tail=sorted({*before, *new.shape.tail})[-TAIL_TIMES:],
    )


def _notes(earlier: dict[str, Any], old: _End, new: _End, asked: Precedents) -> dict[str, Any]:
    was, now = old.log.notes, new.log.notes
    dropped = Counter(earlier["dropped_rows"]) + now.dropped_rows - was.dropped_rows
    bad = Counter(earlier["bad_values"]) + now.bad_values - was.bad_values
    # The last line may have been the example of a fault that is mended now that it is whole.
    older = {r: e for r, e in earlier["examples"].items() if e != was.examples.get(r)}
    return earlier | {
        "dropped_rows": dict(dropped),
        "bad_values": dict(bad),
        "examples": now.examples | older,
        "recalled": earlier["recalled"] | asked.used,
        "settled": {},
    }
