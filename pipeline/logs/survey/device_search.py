"""Checking a layout against rows from the whole table, for devices that it would merge."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimator.arrays import Ints
from pipeline.logs.arrow import as_text, distinct
from pipeline.logs.cells.local_time import choose_zone, offsets_us
from pipeline.logs.cells.numbers import is_numeric, read_number
from pipeline.logs.cells.quality import is_quality_word
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.layout.columns import Columns, Kind
from pipeline.logs.layout.roles import Layout, is_taglike
from pipeline.logs.log_file import OUTLINE_TIMES, Outline
from pipeline.logs.options import ReadOptions
from pipeline.logs.survey.cross_section import CrossSection
from pipeline.logs.survey.devices import Candidate, Timetable, find_devices
from pipeline.logs.survey.notation import NotationSurvey
from pipeline.logs.table import SCAN_ROWS, Batch, excerpt
from pipeline.logs.vocabulary import CALENDAR_WORDS, MILLISECOND_WORDS, is_identifier_word

_MOST_CANDIDATES = 32
_MOST_WITNESSES = 8  # columns of values that are compared
_MOST_ROWS = 50_000
_MANY_CONFLICTS = 0.2  # of the rows. Two devices give 0.5, and an autumn night read as UTC 0.04.
_CLOCK_WORDS = frozenset().union(*CALENDAR_WORDS, MILLISECOND_WORDS) - {"tag"}
_CLOCK_NAME = re.compile(r"(is)?(dst|summertime|sommerzeit|weekday|dayofweek|hourofday|seconds).*")


def plain_series(columns: Columns, layout: Layout) -> Outline | None:
    """The stored times, if they only rise and no code alternates. That saves decoding values."""
    table, times = columns.table, layout.times
    if times.needs_survey or not any(is_numeric(table.types[v.position]) for v in layout.values):
        return None  # all of it is about to be read anyway
    codes = _candidates(columns, layout, with_floats=False)
    count, is_whole = 0, True
    head = tail = np.empty(0, np.int64)
    for batch in table.batches([*times.columns, *codes], SCAN_ROWS):
        stamps = times.parse(batch)
        us = stamps.us
        rises = (not count or us[0] > tail[-1]) and (us[1:] > us[:-1]).all()
        if not rises or any(_alternates(batch.columns[at]) for at in codes):
            return None
        if count < OUTLINE_TIMES:
            head = np.append(head, us[: OUTLINE_TIMES - count])
        tail = np.append(tail, us[-OUTLINE_TIMES:])[-OUTLINE_TIMES:]
        count, is_whole = count + len(us), is_whole and stamps.unreadable is None
    return Outline(count, np.union1d(head, tail), is_whole)


class DeviceSearch:
    def __init__(
        self, columns: Columns, layout: Layout, options: ReadOptions, notation: NotationSurvey
    ) -> None:
        self._columns, self._layout = columns, layout
        self._options, self._notation = options, notation
        self._candidates = [] if options.device_columns else _candidates(columns, layout)
        numeric = [v for v in layout.values if columns.kinds[v.position] is not Kind.TEXT]
        numeric.sort(key=lambda value: value.position in self._candidates)
        self._witnesses = numeric[:_MOST_WITNESSES]
        self._sample = CrossSection(_MOST_ROWS)
        self._rows: tuple[Batch, Timetable] | None = None
        self.needed = {*self._candidates, *layout.times.columns, *layout.labels}
        self.needed.update(at for value in self._witnesses for at in value.sources)

    def observe(self, time: Ints, batch: Batch) -> None:
        self._sample.add(time, Batch({at: batch.columns[at] for at in self.needed}, batch.lines))

    def found(self) -> list[int]:
        """Call it once the times are settled."""
        self._rows = self._sampled_rows()
        if self._rows is None:
            return []
        batch, rows = self._rows
        candidates = (self._candidate(at, batch.columns[at]) for at in self._candidates)
        return list(find_devices(rows, [candidate for candidate in candidates if candidate]))

    def refuse_conflicts(self) -> None:
        if self._rows is None or self._options.keep_first:
            return
        batch, rows = self._rows
        if len(rows.conflicts) <= 1 + _MANY_CONFLICTS * len(rows.time):
            return
        table = self._columns.table
        at = rows.conflicts[rows.order[rows.conflicts + 1].argmin()]
        first, second = rows.order[at], rows.order[at + 1]
        time = excerpt(str(self._layout.times.text(batch)[second]))
        others = sorted({*self._candidates, *self._layout.unused})
        hint = f" (perhaps {self._columns.listing(others)})" if others else ""
        share = len(rows.conflicts) / len(rows.time)
        raise AmbiguousLogError(
            f"{table.place(batch.lines[second])}: gives another value for {time} than"
            f" {table.row_word} {batch.lines[first]}, and {share:.0%} of the rows conflict like"
            " this. If they are of several devices or tags, name the column that tells them apart"
            f" with --device-column{hint}, or export the log with such a column. To keep the first"
            " value for each time, give --keep-first."
        )

    def _sampled_rows(self) -> tuple[Batch, Timetable] | None:
        batch = self._sample.rows()
        if batch is None or len(batch.lines) < 2:
            return None
        stamps = self._layout.times.parse(batch)
        kept = np.ones(len(stamps.us), bool) if stamps.unreadable is None else ~stamps.unreadable
        if len(local := np.flatnonzero(kept & stamps.local)):
            zone, _ = choose_zone(self._columns.table, self._layout.times, self._options.timezone)
            if zone.utcoffset(None) is None:  # the hour that the clocks repeat is no conflict
                kept[local] = np.equal(*offsets_us(stamps.us[local], zone))
        if kept.sum() < 2:
            return None
        batch = batch.where(kept)
        values = {v.position: self._notation.roughly(v, batch) for v in self._witnesses}
        return batch, Timetable(stamps.us[kept], self._layout.row_labels(batch)[1], values)

    def _candidate(self, column: int, cells: pa.Array) -> Candidate | None:
        names, device = distinct(as_text(cells))
        is_blank = "" in names and (device == names.index("")).mean() > 0.1
        if len(names) == 1 or is_blank or any(map(is_quality_word, names[:16])):
            return None
        is_text = self._columns.kinds[column] is Kind.TEXT
        sounds_right = is_identifier_word(self._columns.names[column]) or (
            is_text and all(is_taglike(name) and " " not in name for name in names[:16])
        )
        is_reading_like = not is_text and not _leads(self._layout, column) and not _counts_up(names)
        return Candidate(column, device.astype(np.int64), is_text, sounds_right, is_reading_like)


def _candidates(columns: Columns, layout: Layout, *, with_floats: bool = True) -> list[int]:
    def may_name_devices(at: int) -> bool:
        if columns.words[at] in _CLOCK_WORDS or _CLOCK_NAME.fullmatch(columns.words[at]):
            return False
        if columns.kinds[at] is not Kind.NUMBER:
            return columns.kinds[at] is Kind.TEXT
        kind, is_named = columns.table.types[at], is_identifier_word(columns.names[at])
        if pa.types.is_boolean(kind) or (columns.is_float(at) and not (with_floats or is_named)):
            return False
        cells = columns.sample(at)
        recurs = 2 * len(set(cells)) <= len(cells) or (with_floats and _leads(layout, at))
        return (is_named or recurs) and columns.is_whole(at)

    spare = [value.position for value in layout.values if value.tag.name and layout.values[1:]]
    found = list(filter(may_name_devices, sorted([*layout.unused, *spare])))
    found.sort(
        key=lambda at: (columns.kinds[at] is Kind.NUMBER, not is_identifier_word(columns.names[at]))
    )
    return found[:_MOST_CANDIDATES]


def _leads(layout: Layout, column: int) -> bool:
    return all(column <= value.position for value in layout.values)


def _counts_up(cells: list[str]) -> bool:
    numbers = [number for cell in cells if (number := read_number(cell)) is not None]
    return bool(numbers) and max(numbers) - min(numbers) < len(numbers)


def _alternates(cells: pa.Array) -> bool:
    """Whether some value stands for one row only between two others, as a device's turn does."""
    changes = pc.not_equal(cells[1:], cells[:-1])
    return bool(pc.any(pc.and_(changes[1:], changes[:-1])).as_py())
