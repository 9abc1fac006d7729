"""Merging any logs into one wide Parquet file, sorted by time."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from estimator.arrays import Flags, Ints
from estimator.errors import InputError, TruetagError
from pipeline.files.atomic import replacing
from pipeline.logs.company.catalogue import Catalogue
from pipeline.logs.company.visits import Company
from pipeline.logs.formats.parquet import NULL_IS_BAD
from pipeline.logs.limits import MAX_COLUMNS
from pipeline.logs.log_file import LogFile, Notes, Rows
from pipeline.logs.options import ReadOptions
from pipeline.logs.pivot import pivot
from pipeline.logs.reader import open_log
from pipeline.logs.readings import RUN_READINGS, Readings, readings, sorted_readings

_BATCH_CELLS = 1 << 21
_ROW_GROUP_ROWS, _ROW_GROUP_CELLS = 1 << 17, 1 << 24  # whichever is reached first
_NO_TAG = 0  # the place of a row that has a time and nothing else; the tags' places follow it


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
    result, troubled = Imported(), set[int]()

    def all_readings() -> Iterator[Readings]:
        catalogue = Catalogue()
        for visit in Company().visits(paths):
            progress(len(result.files), len(paths) + 1)
            with visit:
                log = open_log(visit.path, options, precedents=visit.precedents)
                for batch in _readings_of(log, _enlist(log, catalogue)):
                    troubled.update(np.unique(batch["place"][np.isnan(batch["value"])]).tolist())
                    yield batch
                result.files[visit.path] = log.notes
        # `time` is taken, and DuckDB does not tell `Time` from it.
        names = (tag.name for tag in catalogue.tags())
        result.tags = [f"{name} (value)" if name.lower() == "time" else name for name in names]
        progress(len(paths), len(paths) + 1)

    with replacing(output) as draft, sorted_readings(all_readings()) as batches:
        # Null is kinder to SQL than NaN, so it stands for a bad reading wherever it is not needed
        # for no reading at all.
        null_is_bad = np.zeros(len(result.tags) + 1, bool)
        null_is_bad[list(troubled - {_NO_TAG})] = True
        for batch in batches if null_is_bad.any() else ():
            stated = np.bincount(batch["place"][_starts_cell(batch)], minlength=len(null_is_bad))
            null_is_bad &= stated == 1 + np.count_nonzero(np.diff(batch["time"]))
        batch_rows = _BATCH_CELLS // len(null_is_bad)
        pivoted = (
            rows
            for batch in batches
            for rows in pivot(_one_for_each_cell(batch, result), len(null_is_bad), batch_rows)
        )
        try:
            _write(draft, pivoted, null_is_bad[1:], result)
        except OSError as error:
            raise TruetagError(f"{output}: could not be written ({error}). Make room.") from error
        if not result.rows:
            more = f" or the {len(paths) - 1} other files" if paths[1:] else ""
            raise InputError(f"{paths[0]}{more}: no rows of data. Export a period that has some.")
    progress(len(paths) + 1, len(paths) + 1)
    return result


def _enlist(log: LogFile, catalogue: Catalogue) -> Ints:
    """Add the file's new tags to the list, and return the place of each of its own."""
    places = catalogue.enlist(log.described, log.path)
    if len(catalogue) > MAX_COLUMNS:
        raise InputError(
            f"{log.path}: brings the tags to {len(catalogue):,}, and the limit is {MAX_COLUMNS:,}."
            " Import fewer tags to a file."
        )
    return np.array(places, np.int64) + 1


def _readings_of(log: LogFile, places: Ints) -> Iterator[Readings]:
    for positions, rows in log.read_all(RUN_READINGS):
        stated = np.ones(rows.values.shape, bool) if rows.silent is None else ~rows.silent
        row, tag = np.nonzero(stated.T)
        yield readings(rows.time[row], places[positions][tag], rows.values[tag, row])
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


def _write(path: Path, pivoted: Iterator[Rows], null_is_bad: Flags, result: Imported) -> None:
    time = pa.field("time", pa.timestamp("us", "UTC"))
    fields = [
        pa.field(tag, pa.float64(), metadata=NULL_IS_BAD if marked else None)
        for tag, marked in zip(result.tags, null_is_bad, strict=True)
    ]
    schema = pa.schema([time, *fields])
    with pq.ParquetWriter(path, schema, use_dictionary=False) as writer:
        waiting: list[pa.RecordBatch] = []
        for rows in pivoted:
            values = rows.values[1:]
            missing = np.isnan(values)
            nulls = (missing & null_is_bad[:, None]) | (rows.silent is not None and rows.silent[1:])
            columns = [
                pa.array(cells, mask=mask) for cells, mask in zip(values, nulls, strict=True)
            ]
            waiting.append(
                pa.record_batch([pa.array(rows.time, time.type), *columns], schema=schema)
            )
            _tally(rows.time, (~missing).sum(axis=1), result)
            count = sum(map(len, waiting))
            if count >= _ROW_GROUP_ROWS or count * len(schema) >= _ROW_GROUP_CELLS:
                writer.write_table(pa.Table.from_batches(waiting))
                waiting.clear()
        if waiting:
            writer.write_table(pa.Table.from_batches(waiting))


def _tally(time: Ints, numbers: Ints, result: Imported) -> None:
    steps = np.diff(time, prepend=result.last_us) if result.rows else np.diff(time)
    sizes, counts = np.unique(steps, return_counts=True)
    result.steps_us.update({int(sizes[at]): int(counts[at]) for at in np.argsort(-counts)[:8]})
    result.numbers.update(dict(zip(result.tags, numbers.tolist(), strict=True)))
    result.first_us = result.first_us if result.rows else int(time[0])
    result.last_us = int(time[-1])
    result.rows += len(time)
