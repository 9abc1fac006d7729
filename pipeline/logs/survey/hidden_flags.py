"""Searching a table for columns of quality flags that their names do not give away."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimator.arrays import Ints
from pipeline.logs.arrow import as_text, distinct
from pipeline.logs.cells import opc
from pipeline.logs.cells.quality import (
    given_flags,
    in_words,
    standard_meaning,
)
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.layout.columns import Columns, Kind
from pipeline.logs.layout.quality_columns import Owners, owner_by_name, owner_of, stems_of
from pipeline.logs.layout.roles import Layout
from pipeline.logs.survey.notation import NotationSurvey
from pipeline.logs.survey.suspect_column import MOST_FLAGS, Suspect
from pipeline.logs.table import SCAN_ROWS, Batch, excerpt

_MOST_JUDGED = 8  # of a row's values, to see whether they stop under a flag
_MOST_BLANK_SUSPECTS = 32  # columns whose first cells are all zero or empty


class HiddenFlagSearch:
    def __init__(self, columns: Columns, layout: Layout, notation: NotationSurvey) -> None:
        self._columns, self._notation = columns, notation
        self._suspects, self._has_flags = _suspects(columns, layout), bool(layout.flags)

    @property
    def needed(self) -> set[int]:
        judged = (at for s in self._suspects for value in s.judged for at in value.sources)
        return {*(suspect.column for suspect in self._suspects), *judged}

    def observe(self, batch: Batch, series: Ints) -> None:
        for suspect in self._suspects:
            flags, rows = distinct(as_text(batch.columns[suspect.column]))
            suspect.counts.update(dict(zip(flags, np.bincount(rows).tolist(), strict=True)))
            for value in suspect.judged:
                if len(suspect.counts) == 1 or suspect.is_cleared or suspect.live >= set(flags):
                    break
                values = self._notation.roughly(value, batch)
                suspect.observe(flags, rows.astype(np.int64), values, series)
        self._suspects = [suspect for suspect in self._suspects if not suspect.is_cleared]

    def found(self, given_good: tuple[str, ...]) -> Owners:
        """Raises if a column may be flags, and only the user can tell."""
        owners: Owners = {}
        for suspect in self._suspects:
            flag = suspect.hidden_zeros() if suspect.counts and not self._has_flags else None
            if suspect.is_quality() or (
                flag is not None and given_flags(suspect.counts, given_good)
            ):
                owners[suspect.column] = suspect.owner
            elif flag is not None:
                name = self._columns.listing([suspect.column])
                raise AmbiguousLogError(
                    f"{self._columns.table.path}: every reading is 0 or missing where {name} is"
                    f" {excerpt(flag)}. If that column gives the quality, name it with"
                    " --quality-column. If the readings are true, give --quality-column none."
                )
        return owners


def _suspects(columns: Columns, layout: Layout) -> list[Suspect]:
    values = {value.position: value for value in layout.values}
    is_narrow = sum(not value.tag.name for value in layout.values) == 1
    spare = [
        at
        for at in layout.unused
        if columns.kinds[at] is not Kind.OTHER and len(set(columns.sample(at))) <= MOST_FLAGS
    ]
    named = [at for at, value in values.items() if value.tag.name]
    stems = stems_of(columns, named)
    if not is_narrow:  # sampling every column of a wide Parquet file would take long
        named = [
            at
            for at in named
            if not columns.is_float(at) or owner_by_name(columns, at, stems) is not None
        ]
    telling = [at for at in named if _starts_like_flags(columns, at, stems, is_narrow=is_narrow)]
    readings = [at for at in values if at not in telling and columns.kinds[at] is not Kind.TEXT]
    blank = _blank_so_far(columns, named)
    suspects = []
    for at in (*spare, *telling, *blank):
        if not (others := [other for other in readings if other != at]):
            continue
        owner = None
        if not is_narrow:
            owner = owner_of(columns, at, telling if at in telling else [at], others)
        judged = [values[other] for other in others if owner in (other, None)][:_MOST_JUDGED]
        is_spare = at in spare and len(values) == 1
        is_attached = is_narrow or at in spare or owner_by_name(columns, at, stems) in others
        suspects.append(Suspect(at, owner, judged, is_spare, is_narrow or is_spare, is_attached))
    return suspects


def _blank_so_far(columns: Columns, named: list[int]) -> list[int]:
    """In OPC UA a good flag is 0, and looks like nothing until the first bad one."""
    table = columns.table
    exact = [at for at in named if not columns.is_float(at)]
    blank = [at for at in exact if set(columns.sample(at)) <= {"", "0"}]
    blank = blank[:_MOST_BLANK_SUSPECTS]
    # Where values are stored as numbers, looking here saves decoding those that would be judged.
    harmless = {at for at in blank if pa.types.is_integer(table.types[at])}
    for batch in table.batches(sorted(harmless), SCAN_ROWS) if harmless else ():
        extremes = {at: pc.min_max(batch.columns[at]).as_py().values() for at in harmless}
        harmless = {
            at for at, ends in extremes.items() if not any(map(opc.proves_ua, filter(None, ends)))
        }
    return [at for at in blank if at not in harmless]


def _starts_like_flags(
    columns: Columns, column: int, stems: dict[str, int], *, is_narrow: bool
) -> bool:
    if columns.kinds[column] is Kind.NUMBER and not columns.is_whole(column):
        return False
    flags = set(columns.sample(column)) - {"", "0"}
    if not 0 < len(flags) <= MOST_FLAGS:
        return False
    if is_narrow or any(in_words(flag) for flag in flags if not flag.isdigit()):
        return True
    if flags == {"100"}:
        return owner_by_name(columns, column, stems) is not None
    return all(standard_meaning(flag) is not None for flag in flags)
