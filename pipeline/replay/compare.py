"""Recomputed results against stored ones, bit for bit."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from duckdb import DuckDBPyConnection
from numpy.typing import ArrayLike, NDArray

from estimator.arrays import Flags, Floats
from estimator.errors import TruetagError
from estimator.model.plant import Plant
from estimator.observers.subsets import names_in
from estimator.samples import Basis, Status
from pipeline.replay.record import EARLIEST
from pipeline.replay.rounding import ROUNDING, gaps, scale_of
from pipeline.store.giving_way import reading_briefly
from pipeline.store.old_formats import as_today
from pipeline.store.prunings import pruned_before_us
from pipeline.store.results import NOTE_TIMES, StoredRows
from pipeline.store.schema import identifier
from pipeline.store.tag_sets import set_columns, unpacked
from pipeline.store.views import state_column
from pipeline.times import spell_time

_NULL = np.iinfo(np.int64).min
_TIMES = ("time", "window_start", "window_end")
_Columns = dict[str, NDArray]  # each (rows, width)


@dataclass(frozen=True)
class Mismatch:
    time_us: int
    description: str


@dataclass
class Reproduction:
    """Differences between numbers are relative: see `rounding.gaps`."""

    samples: int = 0
    windows: int = 0
    rows_differing: int = 0
    largest_difference: float = 0.0
    verdicts_changed: int = 0
    first_mismatch: Mismatch | None = None
    first_beyond_rounding: Mismatch | None = None


class Comparison:
    """Takes consecutive chunks, and leaves no stored row between them unexamined."""

    def __init__(self, db_path: Path, since_us: int | None) -> None:
        self.result = Reproduction()
        self._db_path = db_path
        self._since_us = EARLIEST if since_us is None else since_us

    def add(self, plant: Plant, rows: StoredRows) -> None:
        since = self._since_us
        self._since_us = until = rows.estimates["time"][-1].value + plant.period_us
        with reading_briefly(self._db_path) as db:
            if since < (pruned_before_us(db) or EARLIEST):
                raise TruetagError(f"{self._db_path}: was pruned meanwhile. Try again.")
            estimates = _fetch(db, "estimates", "time", rows.estimates, since, until)
            windows = _fetch(db, "windows", "window_end", rows.windows, since + 1, until + 1)
            notes = _fetch(db, "notes", "time", rows.notes, since + 1, until + 1)
        self.result.samples += rows.estimates.num_rows
        self.result.windows += rows.windows.num_rows
        self._compare(plant, "estimates", "time", estimates, rows.estimates)
        self.result.verdicts_changed += self._compare(
            plant, "windows", "window_end", windows, rows.windows
        )
        self._compare(plant, "findings", "time", notes, rows.notes)

    def _compare(self, plant: Plant, name: str, key: str, stored: pa.Table, due: pa.Table) -> int:
        """Returns how many rows differ in more than their real numbers."""
        if not (stored.num_rows or due.num_rows):
            return 0
        have, want = _columns(stored), _columns(due)
        unpaired, have, want = self._pair(name, key, have, want)
        differs, changed = np.zeros((2, len(want[key])), bool)
        for column in want:
            unequal, gap = _differences(have[column], want[column], scale_of(column, want))
            if not unequal.any():
                continue
            differs |= unequal
            if want[column].dtype == np.float64:
                self.result.largest_difference = max(self.result.largest_difference, gap.max())
            else:
                changed |= unequal
            for row in (*np.flatnonzero(unequal)[:1], *np.flatnonzero(gap > ROUNDING)[:1]):
                problem = _describe(plant, column, have[column][row], want[column][row])
                self._note(name, want, row, problem, rounding=gap[row] <= ROUNDING)
        self.result.rows_differing += unpaired + int(differs.sum())
        return unpaired + int(changed.sum())

    def _pair(
        self, name: str, key: str, have: _Columns, want: _Columns
    ) -> tuple[int, _Columns, _Columns]:
        """Note the rows that only one side has, and return their number and the others."""
        stored, due = have[key][:, 0], want[key][:, 0]
        if "finding" in want:  # several may have a note at one time
            pairs = np.vstack([np.hstack([side[key], side["finding"]]) for side in (have, want)])
            stored, due = np.split(np.unique(pairs, axis=0, return_inverse=True)[1], [len(stored)])
        if np.array_equal(stored, due):
            return 0, have, want
        _, in_stored, in_due = np.intersect1d(stored, due, return_indices=True)
        gone = np.delete(np.arange(len(due)), in_due)
        added = np.delete(np.arange(len(stored)), in_stored)
        for side, rows, problem in ((want, gone, "is gone"), (have, added, "was added")):
            if len(rows):
                self._note(name, side, rows[0], problem, rounding=False)
        have = {column: values[in_stored] for column, values in have.items()}
        want = {column: values[in_due] for column, values in want.items()}
        return len(gone) + len(added), have, want

    def _note(self, name: str, side: _Columns, row: int, problem: str, *, rounding: bool) -> None:
        times = {key: int(side[key][row, 0]) for key in _TIMES if key in side}
        which = " and ".join(f"{key} {spell_time(time)}" for key, time in times.items())
        found = Mismatch(max(times.values()), f"the row of `{name}` with {which} {problem}")
        result = self.result
        if result.first_mismatch is None or found.time_us < result.first_mismatch.time_us:
            result.first_mismatch = found
        earlier = result.first_beyond_rounding
        if not rounding and (earlier is None or found.time_us < earlier.time_us):
            result.first_beyond_rounding = found


def _fetch(
    db: DuckDBPyConnection, name: str, key: str, like: pa.Table, first_us: int, end_us: int
) -> pa.Table:
    columns, source = [], as_today(db, f"_store.{name}")
    for column in like.column_names:
        sql = identifier(column)
        if column == "frozen":  # what 0.1.0 stored has none
            sql = "coalesce(frozen, false)"
        elif pa.types.is_list(like[column].type):  # even if it was edited, it must make a matrix
            width = len(like[column][0]) if like.num_rows else 1
            sql = f"list_resize(coalesce({sql}, []), {width})"
        elif column in _TIMES:
            sql = f"coalesce({sql}, {key})"
        columns.append(f"{sql} AS {identifier(column)}")
    return (
        db.cursor()
        .sql(
            f"""SELECT {", ".join(columns)} FROM {source}
        WHERE {key} >= make_timestamptz({first_us:d}) AND {key} < make_timestamptz({end_us:d})
        ORDER BY {key}"""
        )
        .to_arrow_table()
    )


def _columns(table: pa.Table) -> _Columns:
    """A NULL becomes NaN among real numbers, and _NULL among whole ones."""
    columns = {}
    for name in table.column_names:
        values = table[name].combine_chunks()
        if pa.types.is_list(values.type):
            values = values.flatten()
        if not pa.types.is_floating(values.type):
            values = values.cast(pa.int64()).fill_null(_NULL)
        width = len(values) // table.num_rows if table.num_rows else 1
        columns[name] = values.to_numpy(zero_copy_only=False).reshape(-1, width)
    return columns


def _differences(have: NDArray, want: NDArray, scale: ArrayLike = 1.0) -> tuple[Flags, Floats]:
    """Which rows differ, and by how much: infinitely, unless both hold real numbers."""
    if not len(want):
        return np.zeros(0, bool), np.zeros(0)
    if want.dtype != np.float64:
        unequal = (have != want).any(axis=1)
        return unequal, np.where(unequal, np.inf, 0)
    unequal = (have.view(np.int64) != want.view(np.int64)) & ~(np.isnan(have) & np.isnan(want))
    return unequal.any(axis=1), gaps(have, want, scale).max(axis=1)


def _describe(plant: Plant, column: str, have: NDArray, want: NDArray) -> str:
    if column == "suspects":
        return "has other suspects than the logs give"
    place = int(_differences(have[:, None], want[:, None])[1].argmax())
    about = "against" if column == "evidence" else "for"
    label = f"{column} {about} {plant.sensors[place]}" if len(have) > 1 else column
    stored, due = (_spell(plant, column, side[place].item()) for side in (have, want))
    return f"has {label.removeprefix(state_column(''))} {stored}, but the logs give {due}"


def _spell(plant: Plant, column: str, value: float) -> str:
    """As the views show it."""
    if np.isnan(value) or value == _NULL:
        return "NULL"
    if column in ("status", "basis"):
        names = {int(code): code.name.lower() for code in (Status if column == "status" else Basis)}
        return repr(names.get(int(value), value))
    for name in ("excluded", "isolated", "voted", "previous", "missing_sensors"):
        if column in (columns := set_columns(name, len(plant.sensors))):
            words = [np.array([int(value) * (other == column)]) for other in columns]
            [members] = unpacked(words, len(plant.sensors))
            return f"[{', '.join(names_in(members, plant.sensors))}]"
    return spell_time(int(value)) if column in (*_TIMES, *NOTE_TIMES) else repr(value)
