"""The rows that surveys have just read, so that the same command need not parse them again."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from pipeline.logs.log_file import Rows
from pipeline.logs.spill import Spill, StoredRows


@dataclass
class Recording:
    """One file's rows, for the tags that it was surveyed for."""

    spill: Spill
    batches: list[StoredRows] = field(default_factory=list)
    is_whole: bool = False

    def record(self, batches: Iterator[Rows], present: Sequence[bool]) -> Iterator[Rows]:
        """Pass the batches on. `present` says which of the tags the file has."""
        places, had_room = np.flatnonzero(present), True
        for rows in batches:
            if had_room and (stored := StoredRows.of(self.spill, rows, places, places)):
                self.batches.append(stored)
            else:
                had_room = False
            yield rows
        self.is_whole = had_room


class Kept:
    """For one list of tags, and one version of each file."""

    def __init__(self) -> None:
        self._spill = Spill()
        self._recordings: dict[tuple[Path, str], Recording] = {}

    def blank(self) -> Recording:
        return Recording(self._spill)

    def add(self, path: Path, sha256: str, recording: Recording) -> None:
        if recording.is_whole:
            self._recordings[path, sha256] = recording

    def rows(self, path: Path, sha256: str, height: int, most_rows: int) -> Iterator[Rows] | None:
        if (recording := self._recordings.get((path, sha256))) is None:
            return None
        return (rows for stored in recording.batches for rows in stored.read(height, most_rows))
