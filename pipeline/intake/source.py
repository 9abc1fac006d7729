"""One version of one log file: surveying it, and reading the same rows again later."""

import errno
import hashlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from estimator.errors import InputError, TruetagError
from pipeline.intake.merge import merge, sort
from pipeline.intake.rows import pick, rows_in_chunk
from pipeline.logs.company.precedents import Precedents, Stretch
from pipeline.logs.company.repeated_hour import Neighbour
from pipeline.logs.errors import AmbiguousLogError, CorruptLogError, IncompleteLogError
from pipeline.logs.log_file import LogFile, Rows
from pipeline.logs.options import ReadOptions
from pipeline.logs.reader import open_log
from pipeline.logs.tags import tag_key

TAIL_TIMES = 32
SKIM_BYTES = 1 << 24  # in a larger Parquet file, a survey decodes the times alone
_BLOCK_BYTES = 1 << 20
_OUT_OF_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@dataclass(frozen=True)
class Shape:
    """How a file's rows lie in time."""

    tags: list[str]  # those of the plant that it has
    readings: int | None  # numbers for those tags; None if only its times were surveyed
    ordered: bool
    wide: bool  # a row holds all that the file says about its time
    spacing_us: int | None  # the usual time between rows; None if there are too few to tell
    tail: list[int]  # its last few distinct times


@dataclass(frozen=True)
class Source:
    path: Path
    size: int
    modified_ns: int
    sha256: str
    options: ReadOptions
    held_back: bool  # its last line had no end yet, and is not part of this version
    rows: int
    first_us: int  # 0 if there are no rows
    last_us: int
    shape: Shape
    notes: dict[str, Any]  # see `_notes`; release 0.1.0 stored its first four keys only

    @property
    def is_empty(self) -> bool:
        """Whether it has no rows at all, of any tags."""
        return self.notes["facts"].get("layout") == "no rows"

    @property
    def neighbour(self) -> Neighbour:
        """As a file that lies in the hour that the clocks repeat sees it."""
        devices = self.notes.get("devices", {})
        series = frozenset((tag_key(tag), devices.get(tag, "")) for tag in self.shape.tags)
        stretch = Stretch(self.first_us, self.last_us)
        return Neighbour(self.path, series, stretch, self.notes.get("digest", ""))

    def open(self, path: Path) -> LogFile:
        """A copy of the file, understood as it was then, whatever other files have shown since."""
        precedents = Precedents(self.notes.get("recalled", {}), checked=True)
        return open_log(path, self.options, growing=self.held_back, precedents=precedents)


class DamagedSourceError(CorruptLogError):
    """Damage that the survey did not come across."""

    def __init__(self, message: str, source: Source) -> None:
        super().__init__(message)
        self.source = source


Locate = Callable[[Source], Path]


def recorded_path(source: Source) -> Path:
    return source.path


def file_hash(path: Path, size: int) -> str:
    """SHA-256 of the first `size` bytes, so that a file that was added to still matches."""
    digest = hashlib.sha256()
    for block in _blocks(path, size):
        digest.update(block)
    return digest.hexdigest()


def survey(
    path: Path,
    options: ReadOptions,
    tags: Sequence[str],
    *,
    growing: bool,
    precedents: Precedents | None = None,
) -> Source:
    """Hash a file and read it through, so that its faults show before any of it is used."""
    precedents = precedents or Precedents()
    try:
        before = path.stat()
        with ThreadPoolExecutor(1) as pool:
            hashing = pool.submit(file_hash, path, before.st_size)
            log = open_log(path, options, growing=growing, precedents=precedents)
            rows, first, last, shape = _scan(log, tags, before.st_size)
            sha256 = hashing.result()
        if path.stat().st_mtime_ns != before.st_mtime_ns:
            if file_hash(path, before.st_size) != sha256:
                raise IncompleteLogError(f"{path}: is being rewritten.")
            with _as_it_was(path, before.st_size, sha256) as copy:
                log = open_log(copy, options, growing=True, precedents=precedents)
                rows, first, last, shape = _scan(log, tags, before.st_size)
    except OSError as error:
        if error.errno in _OUT_OF_ROOM:  # no fault of the file's, which must not be passed over
            raise TruetagError(
                f"{path}: cannot be sorted in {tempfile.gettempdir()} ({error.strerror}). "
                "Free some space, or set TMPDIR."
            ) from error
        raise CorruptLogError(f"{path}: cannot be read ({error.strerror}).") from error
    identity = (path, before.st_size, before.st_mtime_ns, sha256, options, log.notes.held_back)
    return Source(*identity, rows, first, last, shape, _notes(log, tags, precedents))


def file_rows(
    source: Source,
    tags: Sequence[str],
    since_us: int | None = None,
    locate: Locate = recorded_path,
    sharers: int = 1,
) -> Iterator[Rows]:
    """This version's rows in file order, even if the file has grown since."""
    with _as_it_was(locate(source), source.size, source.sha256) as path:
        log = source.open(path)
        for rows in log.read(tags, _batch_rows(tags, sharers), since_us):
            first = source.first_us if since_us is None else max(source.first_us, since_us)
            if rows.time.min() >= first and rows.time.max() <= source.last_us:
                yield rows
            elif (wanted := (rows.time >= first) & (rows.time <= source.last_us)).any():
                yield pick(rows, wanted)


def merged_rows(
    sources: Sequence[Source],
    tags: Sequence[str],
    since_us: int | None = None,
    locate: Locate = recorded_path,
) -> Iterator[Rows]:
    """The rows of all sources in time order. At equal times, the file that starts first leads."""
    sources = sorted(
        (s for s in sources if s.rows and (since_us is None or s.last_us >= since_us)),
        key=lambda source: (source.first_us, source.path),
    )
    firsts = [source.first_us for source in sources]
    ended = np.searchsorted(sorted(source.last_us for source in sources), firsts)
    sharers = int((np.arange(1, len(sources) + 1) - ended).max(initial=1))

    def stream(source: Source) -> Iterator[Rows]:
        batches = file_rows(source, tags, since_us, locate, sharers)
        try:
            yield from batches if source.shape.ordered else sort(batches)
        except CorruptLogError as error:
            raise DamagedSourceError(str(error), source) from error

    return merge([(source.first_us, stream(source)) for source in sources])


def refuse_if_read_otherwise(source: Source, path: Path) -> None:
    """A file that release 0.1.0 misread gives other rows now, which must not pass for tampering."""
    if "recalled" in source.notes or not source.rows:
        return
    try:
        with _as_it_was(path, source.size, source.sha256) as copy:
            rows, first, last, shape = _scan(source.open(copy), source.shape.tags, source.size)
        then = source.rows, source.first_us, source.last_us, source.shape.tags
        readings = {shape.readings, source.shape.readings} - {None}
        if (rows, first, last, shape.tags) == then and len(readings) <= 1:
            return
    except (AmbiguousLogError, CorruptLogError) as error:
        if error.__cause__:  # the system's fault, or damage: no matter of understanding
            raise
    raise InputError(
        f"{path}: is unchanged, but truetag 0.1.0, which recorded it, understood it differently"
        " from this release, so its results cannot be reproduced. Run the logs into a new database."
    )


def _notes(log: LogFile, tags: Sequence[str], precedents: Precedents) -> dict[str, Any]:
    found = {name: tag for name, tag in zip(tags, log.find(tags), strict=True) if tag}
    return {
        "facts": log.notes.facts,
        "dropped_rows": dict(log.notes.dropped_rows),
        "bad_values": dict(log.notes.bad_values),
        "examples": log.notes.examples,
        "recalled": precedents.used,
        "settled": precedents.news,
        "units": {name: tag.unit for name, tag in found.items() if tag.unit},
        "devices": {name: tag.device for name, tag in found.items() if tag.device},
        "digest": precedents.floating.digest if precedents.floating else "",
    }


def _scan(log: LogFile, tags: Sequence[str], size: int) -> tuple[int, int, int, Shape]:
    present = [tag for tag, found in zip(tags, log.has(tags), strict=True) if found]
    count, readings, first, ordered, spacing = 0, 0, 0, True, None
    tail = np.empty(0, np.int64)
    wide = not log.notes.facts.get("layout", "").startswith("long")
    skim = wide and log.notes.facts.get("format") == "Parquet" and size > SKIM_BYTES
    for rows in log.read([] if skim else tags, _batch_rows(tags, 1)) if present else ():
        time = rows.time
        if not (time[1:] > time[:-1]).all():
            ordered &= bool((time[1:] >= time[:-1]).all())
            time = np.unique(time)
        if count:
            first, ordered = min(first, int(time[0])), ordered and bool(time[0] >= tail[-1])
        else:
            first = int(time[0])
            spacing = int(np.median(np.diff(time[:4096]))) if len(time) >= 8 else None
        tail = np.union1d(tail, time[-TAIL_TIMES:])[-TAIL_TIMES:]
        count += len(rows.time)
        readings += rows.values.size - int(np.count_nonzero(np.isnan(rows.values)))
    shape = Shape(present, None if skim else readings, ordered, wide, spacing, tail.tolist())
    return count, first, int(tail[-1]) if count else 0, shape


def _batch_rows(tags: Sequence[str], sharers: int) -> int:
    """As many as a chunk has, so that they need no regrouping; fewer if files are open at once."""
    return max(rows_in_chunk(len(tags)) // sharers, 256)


@contextmanager
def _as_it_was(path: Path, size: int, sha256: str) -> Iterator[Path]:
    """The file itself or, if it has been added to, a copy of what it held before."""
    if path.stat().st_size <= size or file_hash(path, size) != sha256:
        yield path
        return
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, path.name)
        with copy.open("wb") as file:
            file.writelines(_blocks(path, size))
        yield copy


def _blocks(path: Path, size: int) -> Iterator[bytes]:
    with path.open("rb") as file:
        while size > 0 and (block := file.read(min(size, _BLOCK_BYTES))):
            size -= len(block)
            yield block
