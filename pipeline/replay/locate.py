"""Finding the logs that runs read, wherever they are now, and checking that they are the same."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

import numpy as np

from estimator.errors import InputError
from pipeline.intake.source import Source, file_hash, file_rows, refuse_if_read_otherwise
from pipeline.logs.find import find_logs
from pipeline.replay.edits import first_edit
from pipeline.replay.record import EvidenceError, RunRecord
from pipeline.store.fingerprints import fingerprints, stored_fingerprints
from pipeline.store.giving_way import reading_briefly
from pipeline.times import spell_time

Condition = Literal["unchanged", "appended to", "rewritten with more rows"]


class ChangedLogError(EvidenceError):
    """Rather than the database."""


@dataclass(frozen=True)
class FoundLog:
    path: str  # where the run found it
    found_at: str
    size: int  # then
    sha256: str
    condition: Condition


class LogFinder:
    """A log is known by its hash, so looking in many places involves no guess."""

    def __init__(self, record: RunRecord, places: Sequence[str]) -> None:
        self._record = record
        self.offered = find_logs(places)
        self._latest = {s.source.path: s.source for s in record.history.sources.values()}
        self._found: dict[tuple[Path, str], FoundLog] = {}
        self._hash = cache(file_hash)
        self._span = cache(lambda path: self._latest[path].open(path).span())
        self.edits: dict[Path, str] = {}  # logs that were edited, though an original was found
        self._named: dict[str, list[Path]] = defaultdict(list)
        for path in self.offered:
            self._named[path.name].append(path)

    @property
    def found(self) -> list[FoundLog]:
        return list(self._found.values())

    def locate(self, source: Source) -> Path:
        key = source.path, source.sha256
        if key not in self._found:
            path, condition = self._search(source)
            if path != source.path and source.path not in self.edits:
                self._look_for_edits(source, path)
            self._found[key] = FoundLog(
                str(source.path), str(path), source.size, source.sha256, condition
            )
        return Path(self._found[key].found_at)

    def _search(self, source: Source) -> tuple[Path, Condition]:
        if path := self._with_hash(source):
            refuse_if_read_otherwise(source, path)
            return path, "unchanged" if _size(path) == source.size else "appended to"
        successor = self._with_hash(self._latest[source.path])
        path = successor or next(filter(_size, self._namesakes(source)), None)
        if path is None:
            raise InputError(
                f"{source.path}: this log is no longer there, or cannot be read. If it has moved, "
                f"say where with --logs. (SHA-256 {source.sha256})"
            )
        # Parquet and spreadsheets cannot grow without being written anew.
        try:
            change = self._first_change(source, path)
            span = source.open(path).span()
        except InputError:
            change, span = "It can no longer be read.", None
        if change is None and span and span[1] > source.last_us:
            return path, "rewritten with more rows"
        raise ChangedLogError(
            f"{path} was changed: it no longer has the SHA-256 that its run recorded, "
            f"{source.sha256}. {change or 'The readings of the plant seem to be the same.'} "
            "If the original is kept elsewhere, say where with --logs."
        )

    def _look_for_edits(self, source: Source, original: Path) -> None:
        """A copy elsewhere does not vouch for the file that everyone else will read."""
        with suppress(InputError, OSError):  # what is there now is no log, or nothing
            span = self._span(source.path)
            if not span or span[0] > source.last_us or span[1] < source.first_us:
                return
            if edit := first_edit(source, original):
                self.edits[source.path] = (
                    f"{source.path} was changed. {edit} The original is at {original}."
                )

    def _with_hash(self, source: Source) -> Path | None:
        for path in self._candidates(source):
            with suppress(OSError):
                if _size(path) >= source.size and self._hash(path, source.size) == source.sha256:
                    return path
        return None

    def _candidates(self, source: Source) -> Iterator[Path]:
        yield from self._namesakes(source)
        # Renamed, as by log rotation. Those of the right size first, as hashing is slow.
        others = list(self.offered)
        with suppress(OSError):
            others += sorted(source.path.parent.iterdir())
        yield from sorted(others, key=lambda path: _size(path) != source.size)

    def _namesakes(self, source: Source) -> Iterator[Path]:
        yield source.path
        yield from self._named[source.path.name]
        # The database and its logs may have been moved together.
        folder, parts = self._record.path.absolute().parent, source.path.parts[1:]
        for root in (folder, folder.parent):
            yield from (root.joinpath(*parts[skip:]) for skip in range(len(parts)))

    def _first_change(self, source: Source, path: Path) -> str | None:
        """Compare a file's readings with the fingerprints of those that runs took."""
        tags, readings, count = source.shape.tags, 0, 0
        for rows in file_rows(source, tags, locate=lambda _: path):
            times, position = np.unique(rows.time, return_inverse=True)
            with reading_briefly(self._record.path) as db:
                stored = stored_fingerprints(db, tags, times)[0][:, position]
            now = fingerprints(rows.values)
            edited = np.argwhere(((now != stored) & (now > 0) & (stored > 0)).T)
            if len(edited):
                row, tag = edited[0]
                when = spell_time(int(rows.time[row]))
                return f"The first reading that differs is {tags[tag]} at {when}."
            readings += int(np.count_nonzero(now))
            count += len(rows.time)
        unit, had, has = "readings", source.shape.readings, readings
        if had is None:  # those of a large file are not counted
            unit, had, has = "rows", source.rows, count
        return None if had == has else f"It had {had:,} {unit}, and now has {has:,} for that time."


def _size(path: Path) -> int:
    """0 for anything but a file."""
    try:
        return path.stat().st_size if path.is_file() else 0
    except OSError:
        return 0
