"""Recognising a column of quality flags by its values, where its name does not give it away.

Two things betray one: flags that only quality uses, such as `Good` or OPC's 192 and 24; and
readings that are zero, absent or frozen under every flag but the good one.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimator.arrays import Floats, Ints
from pipeline.logs.arrow import as_text, distinct
from pipeline.logs.cells import opc
from pipeline.logs.cells.quality import flag_code, given_flags, in_words, is_quality_word
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.layout.columns import Columns, Kind
from pipeline.logs.layout.quality_columns import Owners, owner_by_name, owner_of, stems_of
from pipeline.logs.layout.roles import Layout, ValueColumn
from pipeline.logs.survey.notation import NotationSurvey
from pipeline.logs.table import SCAN_ROWS, Batch, excerpt

_MOST_FLAGS = 16  # in one column
_MOST_JUDGED = 8  # of a row's values, to see whether they stop under a flag
_MOST_BLANK_SUSPECTS = 32  # columns whose first cells are all zero or empty
_SENTINEL = -999  # and below: -999, -9999 and -32768 all stand for no reading


@dataclass
class _Suspect:
    column: int
    owner: int | None
    judged: list[ValueColumn]
    is_spare: bool  # it is no tag, so that nothing is lost by taking it for flags
    is_beside_the_value: bool  # the table has one column of values, which is called so
    is_attached: bool  # it is one of the above, or is named after a value
    counts: Counter[str] = field(default_factory=Counter)
    live: set[str] = field(default_factory=set)  # flags under which a reading moved
    nonzero: set[str] = field(default_factory=set)  # under which there was a reading other than 0
    drops: set[str] = field(default_factory=set)  # under which a reading fell to 0 or went missing

    def observe(self, flags: list[str], rows: Ints, values: Floats, series: Ints) -> None:
        order = np.argsort(series, kind="stable")
        rows, values, follows = rows[order], values[order], np.diff(series[order]) == 0
        real = (values != 0) & (values > _SENTINEL)
        moved = follows & real[1:] & real[:-1] & (values[1:] != values[:-1])
        fell = follows & ~real[1:] & real[:-1]
        for found, under in (
            (self.live, rows[1:][moved]),
            (self.nonzero, rows[real]),
            (self.drops, rows[1:][fell]),
        ):
            found.update(flags[at] for at in np.flatnonzero(np.bincount(under)))

    @property
    def is_cleared(self) -> bool:
        """Whether the rest of the file could no longer show it to be flags."""
        if len(self.counts) > _MOST_FLAGS:
            return True
        unknown = [flag for flag in self.live if flag and _meaning(flag) is None]
        return len(unknown) > 1 and not any(map(is_quality_word, self.counts))

    def is_quality(self) -> bool:
        flags = set(self.counts) - {""}
        good = {flag for flag in flags if _meaning(flag) is True}
        bad = {flag for flag in flags if _meaning(flag) is False}
        zeros = {flag for flag in flags if flag_code(flag) == 0}
        unknown = flags - good - bad - zeros
        if any(opc.proves_ua(flag_code(flag) or 0) for flag in bad) and not unknown:
            return self.is_attached or not bad & self.live
        if not good:
            return self._is_percentage(flags) or (
                self.is_spare and flags == bad and self._only_bad_is_marked(bad)
            )
        if flags == good:  # there is nothing to hide, but a later file may hold only bad flags
            return self.is_spare and all(is_quality_word(f) or flag_code(f) for f in good)
        is_standard = any(is_quality_word(flag) or flag_code(flag) for flag in bad)
        stops = good & self.live or (flags - good) & self.drops or self.is_spare
        if stops and not (flags - good) & self.live:
            return True
        if unknown:
            return self.is_attached and any(map(is_quality_word, good))
        return is_standard or self.is_spare or (self.is_attached and bool(bad))

    def hidden_zeros(self) -> str | None:
        """A flag under which readings are only ever zero, while they move under the usual one."""
        usual, count = self.counts.most_common(1)[0]
        others = set(self.counts) - {usual}
        is_bystander = self.is_beside_the_value or (self.is_attached and flag_code(usual) == 100)
        if not is_bystander or usual not in self.live or 2 * count < self.counts.total():
            return None
        return None if others & self.nonzero else min(others & self.drops, default=None)

    def _is_percentage(self, flags: set[str]) -> bool:
        full = {flag for flag in flags if flag_code(flag) == 100}
        is_scale = all(flag_code(flag) in range(101) for flag in flags)
        moves_only_at_full = bool(full & self.live) and not (flags - full) & self.live
        # A tag's span or limit is often 100 too, but neither is 0, nor changes as a reading drops.
        fails = any(flag_code(flag) == 0 or flag in self.drops for flag in flags - full)
        return self.is_beside_the_value and is_scale and fails and moves_only_at_full

    def _only_bad_is_marked(self, bad: set[str]) -> bool:
        """Some exports leave the flag of a good reading empty."""
        if not bad or any(flag_code(flag) for flag in bad):
            return False
        return all(map(is_quality_word, bad)) or (self.counts[""] > 0 and not bad & self.live)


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


def _suspects(columns: Columns, layout: Layout) -> list[_Suspect]:
    values = {value.position: value for value in layout.values}
    is_narrow = sum(not value.tag.name for value in layout.values) == 1
    spare = [
        at
        for at in layout.unused
        if columns.kinds[at] is not Kind.OTHER and len(set(columns.sample(at))) <= _MOST_FLAGS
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
        suspects.append(_Suspect(at, owner, judged, is_spare, is_narrow or is_spare, is_attached))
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
    if not 0 < len(flags) <= _MOST_FLAGS:
        return False
    if is_narrow or any(in_words(flag) for flag in flags if not flag.isdigit()):
        return True
    if flags == {"100"}:
        return owner_by_name(columns, column, stems) is not None
    return all(_meaning(flag) is not None for flag in flags)


def _meaning(flag: str) -> bool | None:
    """Good or bad, if the flag says so in words or in a standard code."""
    code = flag_code(flag)
    if code is None:
        return in_words(flag)
    if code & 0xFF in (0xC0, 0xD8) and (code <= 0xFF or code > 0xFFFF) and opc.is_da_good(code):
        return True
    return False if opc.proves_ua(code) or (opc.is_da_fault(code) and not code & 3) else None
