"""Reading a table as a log: the same steps for every format and layout."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from estimator.arrays import Flags, Floats, Ints
from pipeline.ahead import in_parallel
from pipeline.logs.arrow import as_text, distinct
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.errors import AmbiguousLogError, CorruptLogError
from pipeline.logs.layout.columns import Columns
from pipeline.logs.layout.roles import JOINT, ValueColumn
from pipeline.logs.log_file import Bookmark, LogFile, Notes, Outline, Rows, whole_span
from pipeline.logs.options import ReadOptions
from pipeline.logs.pivot import pivot, stack
from pipeline.logs.readings import Readings, readings, sorted_readings
from pipeline.logs.survey.findings import Findings, survey
from pipeline.logs.survey.rulings import rulings
from pipeline.logs.table import Batch, Table, blank_rows, excerpt
from pipeline.logs.tags import Tag, tag_key
from pipeline.logs.timeline import NO_TIME, Timeline

Result = TypeVar("Result")

_NEVER = -(2**63)


class _Timed(NamedTuple):
    time: Ints
    batch: Batch
    notes: Notes


class TableLog(LogFile):
    def __init__(self, table: Table, options: ReadOptions, precedents: Precedents) -> None:
        self.path, self.notes = table.path, Notes(dict(table.facts))
        self._table, self._options, self._precedents = table, options, precedents
        self.is_plain_text = table.is_plain_text
        precedents.identify_export([table.usual_decimal_mark, *map(tag_key, table.names)])

    @cached_property
    def described(self) -> tuple[Tag, ...]:
        return tuple(tag for part in self._parts for tag in part.findings.series.tags)

    def find(self, tags: Sequence[str]) -> list[Tag | None]:
        found = super().find(tags)
        pairs = zip(tags, found, strict=True)
        self._precedents.series |= {(tag_key(name), tag.device) for name, tag in pairs if tag}
        return found

    def span(self) -> tuple[int, int] | None:
        if span := whole_span(part.timeline.span for part in self._parts):
            self._precedents.cover(*span)
        return span

    def read(
        self, tags: Sequence[str], batch_rows: int, since_us: int | None = None
    ) -> Iterator[Rows]:
        self.notes.clear_counts()
        self.find(tags)
        places = self._places(tags)
        for part in self._parts:
            own, places = np.split(places, [len(part.findings.series.tags)])
            if len(self._parts) == 1 or (own >= 0).any():
                for rows in part.read(own, len(tags), batch_rows, since_us):
                    self._precedents.cover(int(rows.time.min()), int(rows.time.max()))
                    yield rows

    def outline(self) -> Outline | None:
        if len(self._parts) != 1 or self._parts[0].timeline.stored_column is None:
            return None
        outline = self._parts[0].findings.outline
        if outline is None or not outline.is_whole:
            return None
        self._precedents.cover(int(outline.ends[0]), int(outline.ends[-1]))
        return outline

    def bookmark(self) -> Bookmark | None:
        place = self._table.near_the_end
        if place is None or len(self._parts) != 1:
            return None
        before = (time for line, time in self._parts[0].reaches if line < place.line)
        return Bookmark(place, max(before, default=_NEVER))

    def rulings(self, tags: Sequence[str]) -> set[str]:
        found = dict(zip(tags, self.find(tags), strict=True))
        return {
            f"asked for {tags}",
            *(f"settled {answer}" for answer in self._precedents.settled.items()),
            *(ruling for part in self._parts for ruling in part.rulings(found)),
        }

    @cached_property
    def _parts(self) -> list["_Part"]:
        parts = []
        self.notes.facts["layout"] = "no rows"
        columns = Columns(self._table)
        if self._table.has_rows:
            parts = [
                _Part(columns, findings, self._options, self.notes, self._precedents)
                for findings in survey(columns, self._options, self._precedents)
            ]
            if not any(part.findings.values for part in parts):
                raise CorruptLogError(
                    f"{self.path}: has times but no column of numbers. Export the values too."
                )
            self._check_spelling([tag.name for part in parts for tag in part.findings.series.tags])
        if len(parts) > 1:
            self.notes.facts["layout"] = "long, with a time column for each tag"
        self.notes.held_back = self._table.held_back
        return parts

    def _check_spelling(self, tags: list[str]) -> None:
        foreign = [tag for tag in tags if not tag.isascii() and tag not in self.path.name]
        if foreign and self._table.guessed_encoding:
            raise AmbiguousLogError(
                f"{self.path}: does not say its encoding. If {excerpt(foreign[0])} is spelt right,"
                f" give --encoding {self._table.guessed_encoding}; if not, try cp1251, cp1253,"
                " cp932, gb18030, cp949 or big5."
            )


class _Part:
    """The tags that share one time column."""

    def __init__(
        self,
        columns: Columns,
        findings: Findings,
        options: ReadOptions,
        notes: Notes,
        precedents: Precedents,
    ) -> None:
        self._table, self._layout, self.findings = columns.table, findings.layout, findings
        self._options, self._notes = options, notes
        times = self._layout.times
        clock = [at for at in times.columns if at != times.zone_column]
        notes.facts["time column"] = columns.listing(clock)
        notes.facts.update(findings.facts)
        self.timeline = Timeline(
            self._table, self._layout, options.timezone, notes.facts, precedents
        )
        self.reaches: list[tuple[int, int]] = []  # each batch's first line and latest time

    def rulings(self, found: Mapping[str, Tag | None]) -> Iterator[str]:
        yield from rulings(self.findings, self._notes.facts, found)
        yield from self.timeline.rulings()

    def read(
        self, places: Ints, height: int, batch_rows: int, since_us: int | None
    ) -> Iterator[Rows]:
        places = np.append(places, -1)[self.findings.series.slots]
        wanted = np.flatnonzero((places >= 0).any(axis=0))
        values, places = [self.findings.values[at] for at in wanted], places[:, wanted]
        needed = {*self._layout.times.columns, *self._layout.labels}
        needed.update(at for value in values for at in (*value.sources, *value.qualities))
        stored = self.timeline.stored_column
        since = None if stored is None or since_us is None else (stored, since_us)
        self.reaches.clear()
        timed = map(self._timed, self._table.batches(sorted(needed), batch_rows, since))
        if self.findings.series.is_long:
            # Sorted here, since a file that goes tag by tag would make rows of nearly all silence.
            unsorted = self._converted(partial(self._long, values, places), timed)
            with sorted_readings(unsorted) as batches:
                for sorted_batch in batches:
                    yield from pivot(sorted_batch, height, batch_rows)
            return
        for time, cells in self._converted(partial(self._wide, values, places), timed):
            yield from stack(time, cells, height, batch_rows)

    def _converted(
        self, convert: Callable[[Ints, Batch, Notes], Result], timed: Iterable[_Timed]
    ) -> Iterator[Result]:
        """Each batch has notes of its own, so that threads cannot change their order."""

        def work(rows: _Timed) -> tuple[Result | None, Notes]:
            return convert(*rows) if len(rows.time) else None, rows.notes

        is_text = pa.string() in self._table.types  # other types need no converting
        for result, notes in in_parallel(work, timed) if is_text else map(work, timed):
            self._notes.add_counts(notes)
            if result is not None:
                yield result

    def _timed(self, batch: Batch) -> _Timed:
        """The rows that have a time. The others are counted."""
        notes = Notes(rows=len(batch.lines) + len(batch.misshapen))
        for line, text in batch.misshapen:
            notes.drop("cells that do not fit the columns", 1, self._example(line, text))
        time, dropped = self.timeline.times(batch)
        dropped = {reason: rows for reason, rows in dropped.items() if rows.any()}
        for reason, rows in dropped.items():
            lost = batch.where(rows)
            if reason == NO_TIME:
                lost = lost.where(~blank_rows(lost))
                notes.rows -= int(rows.sum()) - len(lost.lines)
            if len(lost.lines):
                cell = str(self._layout.times.text(lost)[0])
                notes.drop(reason, len(lost.lines), self._example(lost.lines[0], cell))
        if dropped:
            kept = ~np.any(list(dropped.values()), axis=0)
            time, batch = time[kept], batch.where(kept)
        if self._table.is_plain_text and len(time):
            self.reaches.append((int(batch.lines[0]), int(time.max())))
        return _Timed(time, batch, notes)

    def _wide(
        self, columns: list[ValueColumn], places: Ints, time: Ints, batch: Batch, notes: Notes
    ) -> tuple[Ints, dict[int, tuple[Floats, Flags | None]]]:
        pairs = zip(places.ravel().tolist(), columns, strict=True)
        return time, {place: self._values(batch, column, notes) for place, column in pairs}

    def _long(
        self, columns: list[ValueColumn], places: Ints, time: Ints, batch: Batch, notes: Notes
    ) -> Readings:
        labels, rows = self._layout.row_labels(batch)
        series = np.array([self.findings.series.of_label.get(label, -1) for label in labels])
        if (series < 0).any():
            markers = series[rows] < 0
            row = int(markers.argmax())
            count, label = int(markers.sum()), labels[rows[row]].replace(JOINT, " ")
            notes.drop("not a tag", count, self._example(batch.lines[row], label))
        is_wanted = np.append((places >= 0).any(axis=1), False)[series]
        if not is_wanted.all():
            kept = is_wanted[rows]
            time, batch, rows = time[kept], batch.where(kept), rows[kept]
        places = places[series].take(rows, axis=0) if len(time) else places[:0]
        if len(self.findings.values) == len(columns) == 1:
            # A row that names one tag and gives no value says that the tag has none.
            return readings(time, places[:, 0], self._values(batch, columns[0], notes)[0])
        values, stated = np.empty(places.shape), places >= 0
        for at, column in enumerate(columns):
            values[:, at], silent = self._values(batch, column, notes)
            if silent is not None:
                stated[:, at] &= ~silent
        return readings(np.repeat(time, stated.sum(axis=1)), places[stated], values[stated])

    def _values(
        self, batch: Batch, column: ValueColumn, notes: Notes
    ) -> tuple[Floats, Flags | None]:
        """A column's values, bad ones as NaN, and its silent cells."""
        at, findings = column.position, self.findings
        own = column.cells(batch)
        numbers = findings.notations[at].parse(own, self._layout, batch)
        values, silent = numbers.values, numbers.empty
        bad: list[tuple[str, Flags | None, pa.Array]] = []
        for quality in column.qualities:
            flags, rows = distinct(as_text(batch.columns[quality]))
            is_bad = np.array([flag not in findings.good[quality] for flag in flags], bool)
            bad.append(("bad quality", is_bad[rows], batch.columns[quality]))
        bad.append(("not a number", numbers.text, own))
        if self._options.missing_values:
            bad.append(("a --missing-value", np.isin(values, self._options.missing_values), own))
        if at in self._table.null_is_bad:
            bad.append(("bad when imported", silent, own))

        counted = None
        for reason, cells, source in bad:
            if (
                cells is not None
                and (cells := cells if counted is None else cells & ~counted).any()
            ):
                row = int(cells.argmax())
                example = self._example(batch.lines[row], str(source[row]))
                notes.find_bad(reason, int(cells.sum()), example)
                counted = cells if counted is None else counted | cells
        if counted is None:
            return values, silent
        return np.where(counted, np.nan, values), None if silent is None else silent & ~counted

    def _example(self, line: int, text: str) -> str:
        return f"{self._table.row_word} {line}: {excerpt(text)}"
