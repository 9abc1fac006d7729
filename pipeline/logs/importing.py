"""Merging any logs into one wide Parquet file, sorted by time."""

from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field, replace
from itertools import chain, starmap
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from estimator.arrays import Flags, Ints
from estimator.errors import InputError, TruetagError
from pipeline.ahead import ahead
from pipeline.files.atomic import replacing
from pipeline.logs.arrow import from_numpy
from pipeline.logs.company.catalogue import Catalogue
from pipeline.logs.company.visits import Company
from pipeline.logs.formats.parquet import NULL_IS_BAD
from pipeline.logs.limits import MAX_COLUMNS
from pipeline.logs.log_file import LogFile, Notes, Rows
from pipeline.logs.options import ReadOptions
from pipeline.logs.pivot import pivot
from pipeline.logs.reader import open_log
from pipeline.logs.readings import RUN_READINGS, Readings, readings, sorted_readings
from pipeline.logs.spill import Spill, StoredRows

_BATCH_CELLS = 1 << 21
_ROW_GROUP_ROWS, _ROW_GROUP_CELLS = 1 << 17, 1 << 24  # whichever is reached first
_FEWEST_ROWS = 1000  # in the average batch, if it is to be written as it is
_TIME = pa.timestamp("us", "UTC")
_NO_TAG = 0  # the place of a row that has a time and nothing else; the tags' places follow it

_Part = tuple[Ints, Rows]  # some rows, after the places of their tags in the output


@dataclass
class Imported:
    """What was read and what was written."""

    files: dict[Path, Notes] = field(default_factory=dict)
    tags: list[str] = field(default_factory=list)
    rows: int = 0
    first_us: int = 0
    last_us: int = 0
    steps_us: Counter[int] = field(default_factory=Counter)  # the commonest between rows
    numbers: Counter[str] = field(default_factory=Counter)  # by tag
    repeats: int = 0  # readings that said again what another said
    conflicts: int = 0  # readings that lost to another of the same tag and time
    first_conflict: tuple[str, int] | None = None


def import_logs(
    paths: Sequence[Path],
    output: Path,
    options: ReadOptions,
    progress: Callable[[int, int], None] = lambda done, total: None,
) -> Imported:
    """Of two readings of one tag at one time, a number wins over a bad one, and then the first."""
    result, in_order = Imported(), _InOrder()
    parts = _parts(paths, options, result, progress)
    with replacing(output) as draft, ExitStack() as stack:
        if misfit := next((part for part in parts if not in_order.take(*part)), None):
            everything = chain(in_order.give_back(), [misfit], parts)
            batches, null_is_bad = stack.enter_context(_sorted(everything, result))
        else:
            batches, null_is_bad = in_order.finish(len(result.tags))
        try:
            _write(draft, batches, null_is_bad, result)
        except OSError as error:
            raise TruetagError(f"{output}: could not be written ({error}). Make room.") from error
        if not result.rows:
            more = f" or the {len(paths) - 1} other files" if paths[1:] else ""
            raise InputError(f"{paths[0]}{more}: no rows of data. Export a period that has some.")
    progress(len(paths) + 1, len(paths) + 1)
    return result


def _parts(
    paths: Sequence[Path],
    options: ReadOptions,
    result: Imported,
    progress: Callable[[int, int], None],
) -> Iterator[_Part]:
    catalogue = Catalogue()
    for visit in Company().visits(paths):
        progress(len(result.files), len(paths) + 1)
        with visit:
            log = open_log(visit.path, options, precedents=visit.precedents)
            places = _enlist(log, catalogue)
            for positions, rows in log.read_all(RUN_READINGS):
                yield places[positions], rows
            result.files[visit.path] = log.notes
    # `time` is taken, and DuckDB does not tell `Time` from it.
    names = (tag.name for tag in catalogue.tags())
    result.tags = [f"{name} (value)" if name.lower() == "time" else name for name in names]
    progress(len(paths), len(paths) + 1)


class _InOrder:
    """Rows that need no sorting, as those of most exports. They only wait for the list of tags."""

    def __init__(self) -> None:
        self._spill = Spill()
        self._stored: deque[StoredRows] = deque()
        self._last_us, self._rows = -(2**63), 0
        self._stated, self._bad = np.zeros((2, MAX_COLUMNS), np.int64)  # readings, by tag

    def take(self, places: Ints, rows: Rows) -> bool:
        """False for rows out of order, and for sparse or tiny batches, which sorting compacts."""
        time = rows.time
        silent = 0 if rows.silent is None else _counts(rows.silent)
        is_sparse = 2 * np.sum(silent) > rows.values.size
        are_tiny = len(self._stored) > 4 + self._rows // _FEWEST_ROWS
        if is_sparse or are_tiny or time[0] <= self._last_us or (time[1:] <= time[:-1]).any():
            return False
        if stored := StoredRows.of(self._spill, rows, np.arange(len(places)), places):
            self._stored.append(stored)
            self._last_us, self._rows = int(time[-1]), self._rows + len(time)
            self._stated[places] += len(time) - silent
            self._bad[places] += _counts(np.isnan(rows.values)) - silent
        return stored is not None

    def give_back(self) -> Iterator[_Part]:
        self._spill = Spill()  # the old one goes with the last of its rows
        while self._stored:
            stored = self._stored.popleft()
            height = len(stored.places)
            for rows in replace(stored, places=np.arange(height)).read(height, stored.count):
                yield stored.places, rows

    def finish(self, height: int) -> tuple[Iterator[Rows], Flags]:
        size = _BATCH_CELLS // (height + 1)
        batches = (rows for stored in self._stored for rows in stored.read(height, size))
        return batches, ((self._bad > 0) & (self._stated == self._rows))[:height]


@contextmanager
def _sorted(parts: Iterator[_Part], result: Imported) -> Iterator[tuple[Iterator[Rows], Flags]]:
    troubled = set[int]()

    def all_readings() -> Iterator[Readings]:
        for batch in chain.from_iterable(starmap(_readings_of, parts)):
            troubled.update(np.unique(batch["place"][np.isnan(batch["value"])]).tolist())
            yield batch

    with sorted_readings(all_readings()) as batches:
        height = len(result.tags) + 1
        null_is_bad = np.zeros(height, bool)
        null_is_bad[list(troubled - {_NO_TAG})] = True
        for batch in batches if null_is_bad.any() else ():
            stated = np.bincount(batch["place"][_starts_cell(batch)], minlength=height)
            null_is_bad &= stated == 1 + np.count_nonzero(np.diff(batch["time"]))
        pivoted = (
            Rows(rows.time, rows.values[1:], None if rows.silent is None else rows.silent[1:])
            for batch in batches
            for rows in pivot(_one_for_each_cell(batch, result), height, _BATCH_CELLS // height)
        )
        yield pivoted, null_is_bad[1:]


def _enlist(log: LogFile, catalogue: Catalogue) -> Ints:
    """Add the file's new tags to the list, and return the place of each of its own."""
    places = catalogue.enlist(log.described, log.path)
    if len(catalogue) > MAX_COLUMNS:
        raise InputError(
            f"{log.path}: brings the tags to {len(catalogue):,}, and the limit is {MAX_COLUMNS:,}."
            " Import fewer tags to a file."
        )
    return np.array(places, np.int64)


def _readings_of(places: Ints, rows: Rows) -> Iterator[Readings]:
    stated = np.ones(rows.values.shape, bool) if rows.silent is None else ~rows.silent
    row, tag = np.nonzero(stated.T)
    yield readings(rows.time[row], places[tag] + 1, rows.values[tag, row])
    if len(bare := rows.time[~stated.any(axis=0)]):
        yield readings(bare, np.full(len(bare), _NO_TAG), np.full(len(bare), np.nan))


def _starts_cell(batch: Readings) -> Flags:
    return np.append(True, (np.diff(batch["time"]) != 0) | (np.diff(batch["place"]) != 0))


def _one_for_each_cell(batch: Readings, result: Imported) -> Readings:
    starts = _starts_cell(batch)
    if starts.all():
        return batch
    cell = np.cumsum(starts) - 1
    batch = batch[np.lexsort((np.isnan(batch["value"]), cell))]
    kept = batch[starts]
    value, winner = batch["value"], kept["value"][cell]
    differs = (value != winner) & ~(np.isnan(value) & np.isnan(winner))
    result.conflicts += int(differs.sum())
    result.repeats += int((~starts & ~differs & (batch["place"] != _NO_TAG)).sum())
    if differs.any() and result.first_conflict is None:
        first = batch[differs.argmax()]
        result.first_conflict = result.tags[first["place"] - 1], int(first["time"])
    return kept


def _write(path: Path, batches: Iterator[Rows], null_is_bad: Flags, result: Imported) -> None:
    """Null is kinder to SQL than NaN, so it stands for a bad reading in tags with no silence."""
    fields = [
        pa.field(tag, pa.float64(), metadata=NULL_IS_BAD if marked else None)
        for tag, marked in zip(result.tags, null_is_bad, strict=True)
    ]
    schema = pa.schema([pa.field("time", _TIME), *fields])
    with (
        pq.ParquetWriter(path, schema, use_dictionary=False) as writer,
        closing(ahead(_row_groups(batches, schema, null_is_bad, result))) as groups,
    ):
        for group in groups:
            writer.write_table(group)


def _row_groups(
    batches: Iterator[Rows], schema: pa.Schema, null_is_bad: Flags, result: Imported
) -> Iterator[pa.Table]:
    waiting: list[pa.RecordBatch] = []
    for rows in batches:
        missing = np.isnan(rows.values)
        nulls = (missing & null_is_bad[:, None]) | (rows.silent is not None and rows.silent)
        columns = [
            from_numpy(cells, pa.float64(), ~null if null.any() else None)
            for cells, null in zip(rows.values, nulls, strict=True)
        ]
        waiting.append(pa.record_batch([from_numpy(rows.time, _TIME), *columns], schema=schema))
        _tally(rows.time, len(rows.time) - _counts(missing), result)
        count = sum(map(len, waiting))
        if count >= _ROW_GROUP_ROWS or count * len(schema) >= _ROW_GROUP_CELLS:
            yield pa.Table.from_batches(waiting)
            waiting = []
    if waiting:
        yield pa.Table.from_batches(waiting)


def _counts(cells: Flags) -> Ints:
    """For each tag. Counting along an axis is ten times slower."""
    return np.array([np.count_nonzero(of_tag) for of_tag in cells], np.int64)


def _tally(time: Ints, numbers: Ints, result: Imported) -> None:
    steps = np.diff(time, prepend=result.last_us) if result.rows else np.diff(time)
    sizes, counts = np.unique(steps, return_counts=True)
    result.steps_us.update({int(sizes[at]): int(counts[at]) for at in np.argsort(-counts)[:8]})
    result.numbers.update(dict(zip(result.tags, numbers.tolist(), strict=True)))
    result.first_us = result.first_us if result.rows else int(time[0])
    result.last_us = int(time[-1])
    result.rows += len(time)
