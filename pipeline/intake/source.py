"""One version of one log file: surveying it, and reading the same rows again later."""

import errno
import hashlib
import tempfile
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import compress, pairwise
from pathlib import Path
from typing import Any

import numpy as np

from estimator.errors import InputError, TruetagError
from pipeline.intake.kept import Kept, Recording
from pipeline.intake.merge import merge, sort
from pipeline.intake.rows import count_missing, pick, rows_in_chunk
from pipeline.logs.company.precedents import Precedents, Stretch, digest
from pipeline.logs.company.repeated_hour import Neighbour
from pipeline.logs.errors import AmbiguousLogError, CorruptLogError, IncompleteLogError
from pipeline.logs.log_file import OUTLINE_TIMES, Bookmark, LogFile, Rows
from pipeline.logs.options import ReadOptions
from pipeline.logs.pivot import stack
from pipeline.logs.reader import open_log
from pipeline.logs.table import BEGINNING, Place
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
class Growth:
    """What it takes to read only the end of a long text file: see growth.py."""

    bookmark: Bookmark  # where to start when the file has grown
    rulings: list[str]  # digests of what the last survey of the whole file decided
    surveyed_size: int  # the file's size then
    resumed: Bookmark | None = None  # where the survey of this version started
    rows_passed: int = 0  # those that are no later than that bookmark

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> "Growth":
        marks: dict[str, Any] = {
            name: Bookmark(Place(*mark["place"]), mark["latest_us"])
            for name in ("bookmark", "resumed")
            if (mark := stored[name])
        }
        return cls(**stored | marks)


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
    growth: Growth | None = None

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

    @property
    def resumed(self) -> Bookmark | None:
        return self.growth.resumed if self.growth else None

    def open(self, path: Path, start: Bookmark | None = None) -> LogFile:
        """A copy of the file, understood as it was then, whatever other files have shown since."""
        precedents = Precedents(self.notes.get("recalled", {}), checked=True)
        size, place = (self.size, start.place) if start else (None, BEGINNING)
        return open_log(
            path,
            self.options,
            growing=self.held_back,
            precedents=precedents,
            size=size,
            start=place,
        )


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
    return file_hashes(path, [size])[0]


def file_hashes(path: Path, sizes: Sequence[int]) -> list[str]:
    """`file_hash` for each of some rising sizes, in one pass."""
    so_far, hashes = hashlib.sha256(), []
    for start, end in pairwise([0, *sizes]):
        for block in _blocks(path, end - start, start):
            so_far.update(block)
        hashes.append(so_far.hexdigest())
    return hashes


def survey(
    path: Path,
    options: ReadOptions,
    tags: Sequence[str],
    *,
    growing: bool,
    precedents: Precedents | None = None,
    kept: Kept | None = None,
) -> Source:
    """Hash a file and read it through, so that its faults show before any of it is used."""
    precedents, recording = precedents or Precedents(), kept.blank() if kept else None
    try:
        before = path.stat()
        with ThreadPoolExecutor(1) as pool:
            hashing = pool.submit(file_hash, path, before.st_size)
            log = open_log(
                path, options, growing=growing, precedents=precedents, size=before.st_size
            )
            rows, first, last, shape = _scan(log, tags, before.st_size, recording)
            sha256 = hashing.result()
        if path.stat().st_mtime_ns != before.st_mtime_ns:
            if file_hash(path, before.st_size) != sha256:
                raise IncompleteLogError(f"{path}: is being rewritten.")
            if not (growing and log.is_plain_text):
                with _as_it_was(path, before.st_size, sha256) as copy:
                    log = open_log(copy, options, growing=True, precedents=precedents)
                    rows, first, last, shape = _scan(log, tags, before.st_size)
                recording = None
    except OSError as error:
        if error.errno in _OUT_OF_ROOM:  # no fault of the file's, which must not be passed over
            raise TruetagError(
                f"{path}: cannot be sorted in {tempfile.gettempdir()} ({error.strerror}). "
                "Free some space, or set TMPDIR."
            ) from error
        raise CorruptLogError(f"{path}: cannot be read ({error.strerror}).") from error
    identity = (path, before.st_size, before.st_mtime_ns, sha256, options, log.notes.held_back)
    if kept and recording:
        kept.add(path, sha256, recording)
    growth = None
    if rows and (bookmark := log.bookmark()) and first <= bookmark.latest_us:
        growth = Growth(bookmark, rulings_of(log, tags), before.st_size)
    return Source(*identity, rows, first, last, shape, _notes(log, tags, precedents), growth)


def rulings_of(log: LogFile, tags: Sequence[str]) -> list[str]:
    return sorted(digest([ruling]) for ruling in log.rulings(tags))


def file_rows(
    source: Source,
    tags: Sequence[str],
    since_us: int | None = None,
    locate: Locate = recorded_path,
    most_rows: int | None = None,
    kept: Kept | None = None,
) -> Iterator[Rows]:
    """This version's rows in file order, even if the file has grown since."""
    first = source.first_us if since_us is None else max(source.first_us, since_us)
    for rows in _read(source, tags, since_us, locate, most_rows or batch_rows(tags), kept):
        if rows.time.min() >= first and rows.time.max() <= source.last_us:
            yield rows
        elif (wanted := (rows.time >= first) & (rows.time <= source.last_us)).any():
            yield pick(rows, wanted)


def _read(
    source: Source,
    tags: Sequence[str],
    since_us: int | None,
    locate: Locate,
    most_rows: int,
    kept: Kept | None,
) -> Iterator[Rows]:
    """A replay starts at the same bookmark as the run did, so that the two cannot differ."""
    start = source.resumed
    if start and (since_us is None or since_us <= start.latest_us):
        start = kept = None
    if kept and (batches := kept.rows(source.path, source.sha256, len(tags), most_rows)):
        yield from batches
    elif start and file_hash(locate(source), source.size) == source.sha256:
        yield from source.open(locate(source), start).read(tags, most_rows)
    else:
        with _as_it_was(locate(source), source.size, source.sha256) as path:
            yield from source.open(path).read(tags, most_rows, since_us)


def merged_rows(
    sources: Sequence[Source],
    tags: Sequence[str],
    since_us: int | None = None,
    locate: Locate = recorded_path,
    kept: Kept | None = None,
    chunk_rows: int | None = None,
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
        batches = file_rows(
            source, tags, since_us, locate, batch_rows(tags, sharers, chunk_rows), kept
        )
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


def _scan(
    log: LogFile, tags: Sequence[str], size: int, recording: Recording | None = None
) -> tuple[int, int, int, Shape]:
    present = log.has(tags)
    is_cheap_to_read = _is_wide(log) and log.notes.facts.get("format") == "Parquet"
    if is_cheap_to_read and size > SKIM_BYTES:
        outline = log.outline() if any(present) else None
        most_rows = batch_rows(tags)
        times = stack(outline.ends, {}, 0, most_rows) if outline else log.read([], most_rows)
        count, first, last, shape = measure(log, tags, times)
        return outline.rows if outline else count, first, last, replace(shape, readings=None)
    batches = log.read(tags, batch_rows(tags))
    if recording and not is_cheap_to_read:
        batches = recording.record(batches, present)
    return measure(log, tags, batches)


def _is_wide(log: LogFile) -> bool:
    return not log.notes.facts.get("layout", "").startswith("long")


def measure(
    log: LogFile, tags: Sequence[str], batches: Iterator[Rows]
) -> tuple[int, int, int, Shape]:
    """The number of rows in a log's batches, their first and last time, and their shape."""
    present = list(compress(tags, log.has(tags)))
    count, readings, first, ordered, spacing = 0, 0, 0, True, None
    tail = np.empty(0, np.int64)
    for rows in batches if present else ():
        time = rows.time
        if not (time[1:] > time[:-1]).all():
            ordered &= bool((time[1:] >= time[:-1]).all())
            time = np.unique(time)
        if count:
            first, ordered = min(first, int(time[0])), ordered and bool(time[0] >= tail[-1])
        else:
            first = int(time[0])
            spacing = int(np.median(np.diff(time[:OUTLINE_TIMES]))) if len(time) >= 8 else None
        tail = np.union1d(tail, time[-TAIL_TIMES:])[-TAIL_TIMES:]
        count += len(rows.time)
        readings += rows.values.size - count_missing(rows)
    shape = Shape(present, readings, ordered, _is_wide(log), spacing, tail.tolist())
    return count, first, int(tail[-1]) if count else 0, shape


def batch_rows(tags: Sequence[str], sharers: int = 1, chunk_rows: int | None = None) -> int:
    """As many as a chunk has, so that they need no regrouping; fewer if files are open at once."""
    return max(rows_in_chunk(len(tags), chunk_rows) // sharers, 256)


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


def _blocks(path: Path, size: int, start: int = 0) -> Iterator[bytes]:
    with path.open("rb") as file:
        if start:
            file.seek(start)
        while size > 0 and (block := file.read(min(size, _BLOCK_BYTES))):
            size -= len(block)
            yield block
