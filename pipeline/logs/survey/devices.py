"""Noticing rows of several devices that would pass for one series, and the column that parts them.

Such rows either share their times, with other values, or take turns a moment apart.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimator.arrays import Flags, Floats, Ints

_EVERY_SO_OFTEN = 0.05  # of the rows: fewer conflicts than this may be corrections
_CERTAIN_CONFLICTS = 20
_STEADY = 0.8  # of the steps between rows: loggers miss a few
_BEYOND_CHANCE = 10  # turns, where nothing but their timing speaks for a column of numbers
_ROTATION = 0.9  # of the rows are of another device than the row before
_SHORTEST_SHIFT_US = 4 * 3_600_000_000  # words that rotate faster are no shifts or weekdays
_SAWTOOTH = 4  # how much further readings jump between devices than within one


@dataclass(frozen=True)
class Candidate:
    column: int
    device: Ints  # each row's, numbered from 0
    is_text: bool
    sounds_right: bool  # by its name, or by cells such as T01
    is_reading_like: bool  # numbers that neither count up nor stand before the readings


@dataclass(frozen=True)
class Timetable:
    """Rows in file order, as the layout so far assigns them to tags."""

    time: Ints
    series: Ints
    values: dict[int, Floats]  # by column

    @cached_property
    def order(self) -> Ints:
        return np.lexsort((self.time, self.series))

    @cached_property
    def follows(self) -> Flags:
        """For each row in `order` but the first, whether the one before is of the same series."""
        return np.diff(self.series[self.order]) == 0

    @cached_property
    def steps(self) -> Ints:
        return np.diff(self.time[self.order])

    @cached_property
    def conflicts(self) -> Ints:
        """Positions in `order` whose next row gives another value for the same series and time."""
        twins = np.flatnonzero(self.follows & (self.steps == 0))
        differs = np.zeros(len(twins), bool)
        for values in self.values.values():
            one, other = values[self.order[twins]], values[self.order[twins + 1]]
            differs |= (one < other) | (one > other)
        return twins[differs]

    @cached_property
    def steadiness(self) -> float:
        """The share of the steps between a series' rows that are close to the usual one."""
        steps = self.steps[self.follows]
        usual = np.median(steps) if len(steps) else 0
        return float(np.mean(np.abs(steps - usual) <= usual / 4)) if usual else 0.0

    def parted_by(self, candidate: Candidate) -> "Timetable":
        pairs = self.series * (candidate.device.max() + 1) + candidate.device
        return replace(self, series=np.unique(pairs, return_inverse=True)[1])

    def mean_jump(self, column: int) -> float:
        with np.errstate(all="ignore"):
            jumps = np.abs(np.diff(self.values[column][self.order]))[self.follows]
            return float(jumps[np.isfinite(jumps)].mean()) if np.isfinite(jumps).any() else 0.0


def find_devices(rows: Timetable, candidates: list[Candidate]) -> Iterator[int]:
    """The columns that name devices. Once one has parted the rows, the others have to add to it."""
    best = sorted(candidates, key=lambda c: (not c.is_text, not c.sounds_right, c.is_reading_like))
    for candidate in best:
        if _names_devices(rows, candidate):
            yield candidate.column
            rows = rows.parted_by(candidate)


def _names_devices(rows: Timetable, candidate: Candidate) -> bool:
    switches = int(((np.diff(candidate.device[rows.order]) != 0) & rows.follows).sum())
    devices = int(candidate.device.max()) + 1
    is_one_clock = rows.steadiness == 1 and switches < _ROTATION * rows.follows.sum()
    if not switches or is_one_clock:
        return False
    parted = rows.parted_by(candidate)
    # A mode or a batch number lasts a while, whereas devices take turns all the time.
    if switches < 0.8 * _rows_beside_the_largest(rows, parted):
        return False
    if _ends_conflicts(rows, parted, candidate, devices):
        return True
    if len(rows.conflicts) > 0.5 * switches or switches <= _fewest_turns(candidate, devices):
        return False
    return _takes_turns(rows, parted, candidate, switches)


def _fewest_turns(candidate: Candidate, devices: int) -> int:
    """Up to here, taking turns cannot be told from chance."""
    return devices if candidate.is_text and candidate.sounds_right else 2 * devices


def _rows_beside_the_largest(rows: Timetable, parted: Timetable) -> int:
    """How many rows are not of their series' commonest device."""
    largest = np.zeros(rows.series.max() + 1, np.int64)
    np.maximum.at(largest, rows.series, np.bincount(parted.series)[parted.series])
    return len(rows.time) - int(largest.sum())


def _ends_conflicts(rows: Timetable, parted: Timetable, candidate: Candidate, devices: int) -> bool:
    before, after = len(rows.conflicts), len(parted.conflicts)
    if before < max(2, min(_EVERY_SO_OFTEN * len(rows.time), _CERTAIN_CONFLICTS)):
        return False
    if candidate.is_text:
        return after <= 0.7 * before and devices <= 0.5 * len(rows.time)
    if candidate.is_reading_like and not candidate.sounds_right:
        return False  # only the user can tell it from a reading that stands still
    # A lively reading parts the rows too, but has far more values than there are rows for one time.
    starts = np.flatnonzero(np.r_[True, ~rows.follows | (rows.steps > 0), True])
    is_few = devices <= (10 if candidate.sounds_right else 1.25) * np.diff(starts).max()
    most_left = (0.7 if candidate.sounds_right else 0.02) * before
    return after <= most_left and is_few and 2 * devices <= len(rows.time)


def _takes_turns(rows: Timetable, parted: Timetable, candidate: Candidate, switches: int) -> bool:
    """Whether alternation is that of devices, and not of shifts, a heartbeat or a cycling pump."""
    share = switches / int(rows.follows.sum())
    in_rotation, is_steady = share >= _ROTATION, parted.steadiness > _STEADY
    has_own_clocks = is_steady and parted.steadiness > rows.steadiness
    # Devices cannot fill one steady clock unless they take strict turns.
    is_one_clock = rows.steadiness > _STEADY and not in_rotation
    if not has_own_clocks and (is_one_clock or share < 0.1):
        return False
    # Sorted by this column, with the time starting again in each block.
    in_blocks = np.count_nonzero(np.diff(candidate.device)) == candidate.device.max()
    if in_blocks or (candidate.is_text and candidate.sounds_right):
        return True
    is_sawtooth = _is_sawtooth(rows, parted, candidate.column)
    if candidate.sounds_right:
        return is_sawtooth or is_steady
    if candidate.is_text:
        is_polling = in_rotation and np.median(rows.steps[rows.follows]) < _SHORTEST_SHIFT_US
        return bool(is_sawtooth or has_own_clocks or is_polling)
    return is_steady and (is_sawtooth or (has_own_clocks and switches >= _BEYOND_CHANCE))


def _is_sawtooth(rows: Timetable, parted: Timetable, own_column: int) -> bool:
    jumps = [(rows.mean_jump(at), parted.mean_jump(at)) for at in rows.values if at != own_column]
    verdicts = [merged > _SAWTOOTH * apart for merged, apart in jumps if merged]
    return 2 * sum(verdicts) >= len(verdicts) > 0
