"""Findings: one for each episode of one sensor, whichever detector accuses it.

A finding opens when its sensor is isolated. It ends in the first window that tests the sensor and
neither isolates it nor has it shifted, or when an operator accepts the sensor. So it stays open
while the sensor is missing, and through windows that cannot say who is wrong.
"""

import math
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Ints, Struct, Structs
from estimator.bank import Bank
from estimator.detectors.interface import Assessment
from estimator.incidents.kinds import SUMS, KindsRule, add_window, forget_windows, kind_of, size_of
from estimator.kernel.compiler import entry_point, inlined
from estimator.model.plant import Plant
from estimator.samples import NOTE, Condition, FindingState, Kind, Status
from estimator.windows import NEVER, Windows

_NOTES_PER_DOUBLING = 16  # of an episode's length: so its stored size is never much out of date
_GONE = 0.25  # of an offset's mean: less is the noise that remains
_PARTIAL = 0.8  # of the window before: less may be the offset's end
_TO_COME = np.iinfo(np.int64).max  # the first row, until there has been one


class Register(NamedTuple):
    opened: Ints  # (1,) how many findings so far
    first_row: Ints  # (1,) that the bank was given, as a grid index; NEVER if it was not noted
    sensors: Structs  # (p,) of _SENSOR


_SENSOR = np.dtype(
    [
        ("condition", "<i8"),  # a Condition
        ("since", "<i8"),  # in that condition, as a grid index; NEVER before the first window
        ("error", "<f8"),  # reported − expected in the latest window
        # Its open finding:
        ("finding", "<i8"),  # 0 if it has none
        ("state", "<i8"),  # a FindingState
        ("kind", "<i8"),  # as the detector gave it, or else NONE
        ("started", "<i8"),
        ("last_end", "<i8"),  # of the last window that accused it, or had it shifted
        ("incident", "<i8"),
        ("age", "<i8"),  # in windows
        ("sign", "<i8"),  # as in NOTE
        ("source", "<i8"),
        ("size", "<f8"),  # as the detector gave it, or else NaN
        *SUMS,
    ]
)


class Closed(NamedTuple):
    """The windows that a chunk has closed, and what was said of them."""

    windows: Windows
    found: Assessment
    changed: Flags
    incident: Ints
    window: int  # samples in one
    notable: float  # a window with less evidence only waits for the accusation to end


def empty_register(bank: Bank) -> Register:
    first_row = np.array([_TO_COME if bank.rule.version >= 3 else NEVER], np.int64)
    register = Register(
        np.zeros(1, np.int64), first_row, np.zeros(len(bank.plant.sensors), _SENSOR)
    )
    register.sensors["since"], register.sensors["error"] = NEVER, np.nan
    register.sensors["source"], register.sensors["size"] = NEVER, np.nan
    return register


def succeeding_register(bank: Bank, old_plant: Plant, old: Register) -> Register:
    """A sensor that both banks have keeps its finding."""
    register = empty_register(bank)
    register.opened[:] = old.opened
    for i, tag in enumerate(bank.plant.sensors):
        if tag in old_plant.sensors:
            register.sensors[i] = old.sensors[old_plant.sensors.index(tag)]
    return register


def note_first_row(register: Register, index: Ints) -> None:
    register.first_row[0] = index[:1].min(initial=register.first_row[0])


def accept_findings(register: Register, sensors: Flags) -> None:
    """The next window closes them."""
    register.sensors["state"][sensors] = FindingState.ACCEPTED


def follow_findings(rule: KindsRule, register: Register, closed: Closed) -> Structs:
    """Move the register through a chunk's windows, and return the notes on its findings.

    A note is made when a finding opens, changes or closes, at every alert, and now and then.
    """
    may_be_open = register.sensors["finding"].astype(bool) | closed.found.isolated.any(axis=0)
    notes = np.empty((len(closed.changed) + 1) * np.count_nonzero(may_be_open), NOTE)
    return notes[: _follow(rule, register, closed, notes)].copy()


@entry_point
def _follow(rule: KindsRule, register: Register, closed: Closed, notes: Structs) -> int:
    count, found = 0, closed.found
    for w in range(len(closed.changed)):
        for i in range(len(register.sensors)):
            sensor = register.sensors[i]
            if sensor.finding and sensor.state == FindingState.ACCEPTED:
                count = _note(rule, closed, w, i, sensor, notes, count)
            if found.isolated[w, i] and not sensor.finding:
                register.opened[0] += 1
                _open(closed, w, i, sensor, register.opened[0], register.first_row[0])
            if sensor.finding and _update(rule, closed, w, i, sensor):
                count = _note(rule, closed, w, i, sensor, notes, count)
            _set_condition(closed, w, i, sensor)
    return count


@inlined
def _open(closed: Closed, w: int, i: int, sensor: Struct, finding: int, first_row: int) -> None:
    began = max(_onset(closed, w, i), first_row)
    began = closed.windows.start[w] if began == NEVER else began
    sensor.started = max(began, sensor.last_end) if sensor.age else began
    sensor.finding, sensor.incident, sensor.age = finding, closed.incident[w], 0
    sensor.state, sensor.kind = FindingState.OPEN.value, Kind.NONE.value
    sensor.sign, sensor.source = closed.found.sign[w, i], NEVER
    sensor.size = math.nan
    forget_windows(sensor)


@inlined
def _onset(closed: Closed, w: int, i: int) -> int:
    return closed.found.onset[w, i] if len(closed.found.onset) else closed.windows.start[w]


@inlined
def _revise_sign(closed: Closed, w: int, i: int, sensor: Struct) -> bool:
    """Whether it changed. A finding that an earlier rule opened without one never gets one."""
    found, before = closed.found, (sensor.sign, sensor.source)
    if sensor.sign and found.sign[w, i]:
        sensor.sign, onset = found.sign[w, i], _onset(closed, w, i)
        sensor.source = found.source[w, i] if len(found.source) else NEVER
        if sensor.source != NEVER and onset != NEVER:
            sensor.source += sensor.started - onset
    return sensor.sign != before[0] or sensor.source != before[1]


@inlined
def _update(rule: KindsRule, closed: Closed, w: int, i: int, sensor: Struct) -> bool:
    """Whether the finding is due a note."""
    found, before = closed.found, sensor.state
    reported, expected = found.reported[w, i], found.expected[w, i]
    if not (found.isolated[w, i] or found.shifted[w, i]):
        cleared = (
            Status.CLEAR <= found.status[w] < Status.UNEXPLAINED and not found.candidates[w, i]
        )
        if cleared and not math.isnan(reported):
            sensor.state = FindingState.ENDED.value
        return closed.changed[w] or sensor.state != before

    shifted = not found.isolated[w, i]
    sensor.state = FindingState.SHIFTED.value if shifted else FindingState.OPEN.value
    sensor.last_end, sensor.age = closed.windows.end[w], sensor.age + 1
    is_notable = not shifted and (found.evidence[w, i] >= closed.notable or sensor.windows == 0)
    if is_notable and not math.isnan(reported - expected):
        sensor.kind = found.kind[w, i] or sensor.kind
        sensor.size = found.size[w, i] if len(found.size) else math.nan
        kind = sensor.kind or kind_of(rule, sensor, closed.window)
        if not _is_tail(sensor, kind, reported, expected, closed.window):
            add_window(sensor, kind, reported, expected, found.scatter[w, i])
    spacing = 1
    while 2 * spacing * _NOTES_PER_DOUBLING <= sensor.age:
        spacing *= 2
    is_news = _revise_sign(closed, w, i, sensor) or sensor.state != before
    return closed.changed[w] or is_news or sensor.age % spacing == 0


@inlined
def _is_tail(sensor: Struct, kind: int, reported: float, expected: float, window: int) -> bool:
    """Whether a window that still accuses the sensor seems to lie past the end of its fault.

    A detector that judges by slow means goes on accusing for a while. And a fault seldom ends
    with a window, so the last one shows only a part of an offset.
    """
    if sensor.kind == Kind.STUCK:
        return 0 < sensor.windows <= 2 * sensor.repeats and reported != sensor.reported
    if kind != Kind.BIAS and kind != Kind.DRIFT:
        return False
    error, last_counted = abs(reported - expected), sensor.reported - sensor.expected
    if sensor.kind and error * sensor.windows < _GONE * abs(sensor.errors):
        return True
    # Only the first window of a fall is left out: an offset that stays smaller is followed.
    return window > 1 and sensor.error == last_counted and error < _PARTIAL * abs(last_counted)


@inlined
def _note(
    rule: KindsRule, closed: Closed, w: int, i: int, sensor: Struct, notes: Structs, count: int
) -> int:
    note = notes[count]
    note.time, note.finding, note.sensor = closed.windows.end[w], sensor.finding, i
    note.state, note.incident = sensor.state, sensor.incident
    note.started, note.last_end = sensor.started, sensor.last_end
    note.sign, note.source = sensor.sign, sensor.source
    note.kind = sensor.kind or kind_of(rule, sensor, closed.window)
    note.size, note.reported, note.expected = (
        size_of(sensor, note.kind) if math.isnan(sensor.size) else sensor.size,
        sensor.reported,
        sensor.expected,
    )
    if sensor.state >= FindingState.ACCEPTED:
        sensor.finding = 0
    return count + 1


@inlined
def _set_condition(closed: Closed, w: int, i: int, sensor: Struct) -> None:
    found, missing = closed.found, closed.windows.missing
    condition = Condition.OK.value
    if missing[w, missing.shape[1] - found.reported.shape[1] + i] and math.isnan(
        found.reported[w, i]
    ):
        condition = Condition.MISSING.value
    elif sensor.finding:
        is_shifted = sensor.state == FindingState.SHIFTED
        condition = Condition.SHIFTED.value if is_shifted else Condition.ACCUSED.value
    elif found.status[w] == Status.AMBIGUOUS and found.candidates[w, i]:
        condition = Condition.ACCUSED.value
    if condition != sensor.condition or sensor.since == NEVER:
        is_new_finding = sensor.finding and sensor.age == 1
        sensor.since = sensor.started if is_new_finding else closed.windows.start[w]
    sensor.condition, sensor.error = condition, found.reported[w, i] - found.expected[w, i]
