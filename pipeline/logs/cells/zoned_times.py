"""Times whose zone stands in a column of its own: `EDT`, `+01:00`, `-5` or `Europe/Berlin`."""

import re
from datetime import timedelta

import numpy as np
import pyarrow as pa

from pipeline.logs.arrow import as_text, distinct
from pipeline.logs.cells.dates import offset_by_name, stated_offset
from pipeline.logs.cells.times import Stamps, Times, in_us
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.table import Batch, Table, excerpt
from pipeline.logs.zones import parse_zone

_HOURS = re.compile(r"[-+]?(0?\d|1[0-4])([.,](0+|50*|750*))?", re.ASCII)
_SPELT_ZONE = re.compile(r"[A-Z]{1,2}[SD]T|(UTC|GMT)?[-+−]\d\d:\d\d|(UTC|GMT)[-+−]\d+")


def is_zone(cell: str) -> bool:
    """Whether a cell can only be a zone, unlike a bare number."""
    known = cell.isalpha() and len(cell) > 1 and stated_offset(cell) is not None
    return known or bool(_SPELT_ZONE.fullmatch(cell)) or _is_zone_name(cell)


class ZonedTimes(Times):
    needs_survey = True

    def __init__(self, table: Table, clock: Times, column: int, timezone: str | None) -> None:
        self._table, self._clock, self._column, self._timezone = table, clock, column, timezone
        self.columns, self.zone_column = (*clock.columns, column), column

    def text(self, batch: Batch) -> pa.Array:
        return self._clock.text(batch)

    def observe(self, batch: Batch) -> Stamps:
        stamps = self._clock.observe(batch)
        needs_zone = np.ones(len(batch.lines), bool) & stamps.local
        if stamps.unreadable is not None:
            needs_zone &= ~stamps.unreadable
        batch = batch.where(needs_zone)
        cells, rows = distinct(as_text(batch.columns[self._column]))
        for position, cell in enumerate(cells):
            if self._offset(cell) is None:
                self._observe_other(cell, batch.lines[(rows == position).argmax()])
        return stamps

    def settle(self, precedents: Precedents) -> dict[str, str]:
        name = self._table.names[self._column] or f"column {self._column + 1}"
        return self._clock.settle(precedents) | {"zone column": excerpt(name)}

    def parse(self, batch: Batch) -> Stamps:
        stamps = self._clock.parse(batch)
        cells, rows = distinct(as_text(batch.columns[self._column]))
        offsets = [self._offset(cell) for cell in cells]
        stated = np.array([offset is not None for offset in offsets], bool)[rows] & stamps.local
        offsets_us = np.array([in_us(offset or timedelta()) for offset in offsets], np.int64)
        us = stamps.us - offsets_us[rows] * stated
        return Stamps(us, ~stated & stamps.local, stamps.unreadable)

    def _offset(self, cell: str) -> timedelta | None:
        if _HOURS.fullmatch(cell):  # it may leave out summer time, so the user's zone goes first
            return None if self._timezone else timedelta(hours=float(cell.replace(",", ".")))
        if re.fullmatch(r"[-+]?\d{1,3}", cell):  # minutes, on whose sign programs differ
            return None
        offset = stated_offset(f"+{cell}" if re.fullmatch(r"\d\d?:\d\d", cell) else cell.upper())
        return offset_by_name(cell.upper(), self._timezone) if offset is None else offset

    def _observe_other(self, cell: str, line: int) -> None:
        """A cell that gives no offset is left to --timezone, or names the whole file's zone."""
        if _is_zone_name(cell):
            if self.zone_name not in (None, cell) and not self._timezone:
                raise AmbiguousLogError(
                    f"{self._table.place(line)}: the zone changes from {self.zone_name} to {cell}."
                    " Export the times in UTC, or give --timezone if they are all in one zone."
                )
            self.zone_name = cell
        elif _SPELT_ZONE.fullmatch(cell) or not self._timezone:
            raise AmbiguousLogError(
                f"{self._table.place(line)}: the zone {excerpt(cell)} does not tell the offset from"
                " UTC. Give the --timezone that is meant, such as America/Chicago for CST."
            )


def _is_zone_name(cell: str) -> bool:
    return bool(re.fullmatch(r"[A-Z][a-zA-Z]+(/[\w+-]+){1,2}", cell) and parse_zone(cell))
