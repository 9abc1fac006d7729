"""Find the tags that stop together in a clean log, and the telltales of their stops."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.running.units import LAST_ROW, NO_TAG, NO_UNIT, Mode, Units, Way, is_idle, modes
from estimator.witnesses.relations import Role
from estimator.witnesses.survey import runs_of

_FEWEST_VOTERS = 3  # so that one liar is outvoted
_APART = 0.1  # rows in which only one of two tags is idle, for each in which both or neither are
_PROMPT = 5  # and for each start or stop. A tag that lags by more is a telltale, and no voter.
_SHORTEST_STOP = 8  # samples on average; briefer ones are a cycle, which the relations can follow
_FEWEST_RUNNING = 100  # rows, to learn a unit's relations from
_ZERO_ERROR, _BAND = 0.04, 0.1  # the least and the most of the way to full load that is still rest
_GAP, _IN_GAP = 0.3, 0.2  # up to that load there are so few readings, beside those on either side
_LIVE_ZERO = 1 / 3  # of the full reading; 4 mA is a fifth of it
_RESTLESS = 0.05  # a tag that repeats itself in more of its running cannot be seen to hold
_STILL = 0.05  # a tag that moves in less of its running is a switch or a set point
_TELLING = 3.0  # running deviations by which a stop moves a telltale; chance does not go so far
_RELIABLE = 0.7  # of the stopped rows must show it. It may lag, but not take turns with another.
_SIGMAS = 2.56  # between the 10% and 90% quantiles of a normal law


class Gate(NamedTuple):
    """A user's condition, by numbers."""

    tag: int
    low: float
    high: float


class _Habit(NamedTuple):
    tag: int
    way: Way
    rest: float
    band: float
    idle: Flags


def find_units(values: Floats, role: Ints, gates: Mapping[int, Gate]) -> Units:
    """`gates` are by the tags that they apply to, which join no other unit."""
    count, stated = len(values), list(dict.fromkeys(gates.values()))
    unit, way = np.full(count, NO_UNIT), np.full(count, Way.ANYTHING.value)
    waits, (rest, band) = np.zeros(count, bool), np.zeros((2, count))
    for i in gates:
        unit[i], waits[i] = stated.index(gates[i]), True
    free = np.flatnonzero((unit == NO_UNIT) & np.isin(role, (Role.ANALOGUE, Role.SWITCH)))
    habits, found = [habit for i in free.tolist() for habit in _habits(i, values[i])], 0
    for voters in _stopping_together(habits):
        idle = np.mean([voter.idle for voter in voters], axis=0) > 0.5
        side, _ = _telltales(values, idle, [voter.tag for voter in voters])
        # Tags that only go blank or hold together have a link in common, and not a process.
        if side.any() or any(voter.way == Way.RESTS for voter in voters):
            for i, way[i], rest[i], band[i], _ in voters:
                unit[i] = len(stated) + found
                is_analogue = role[i] == Role.ANALOGUE and _moves(values[i, ~idle])
                waits[i] = is_analogue and way[i] != Way.HOLDS
            found += 1
    stated += [Gate(NO_TAG, 0, 0)] * found
    gate, opens = np.array([g.tag for g in stated], int), np.array([g[1:] for g in stated], float)
    side, divide = np.zeros((2, len(stated), count))
    units = Units(unit, way, waits, rest, band, gate, opens.reshape(-1, 2), side, divide)
    for number, stopped in enumerate(stops_of(units, values)):
        own = np.flatnonzero((unit == number) & (way != Way.ANYTHING)).tolist() or [gate[number]]
        side[number], divide[number] = _telltales(values, stopped, own)
    return units


def stops_of(units: Units, values: Floats) -> Flags:
    """(units, rows) of a whole log."""
    every = units._replace(waits=units.unit != NO_UNIT)
    stopped = modes(every, np.zeros(len(values), LAST_ROW), values) & Mode.STOPPED > 0
    firsts = [np.argmax(units.unit == number) for number in range(len(units.gate))]
    return stopped[np.array(firsts, int)]


def _habits(i: int, readings: Floats) -> Iterator[_Habit]:
    """The ways in which the tag is idle for long stretches."""
    resting = _rest(readings[~np.isnan(readings)])
    rest, band = resting or (0.0, 0.0)
    for way in (Way.BLANK, Way.RESTS if resting else Way.HOLDS):
        each = np.array([[way]]), readings[None], np.array([rest]), np.array([band])
        idle = is_idle(*each, np.full(1, np.nan, LAST_ROW[:1]))[0]
        lengths = np.diff(runs_of(idle))[:, 0]
        long = lengths[lengths >= _SHORTEST_STOP].sum()
        by_chance = (lengths.sum() - long) * (way == Way.HOLDS)
        running = len(idle) - lengths.sum()
        if (
            running >= _FEWEST_RUNNING
            and 2 * long > lengths.sum()
            and by_chance < _RESTLESS * running
        ):
            yield _Habit(i, way, rest * (way == Way.RESTS), band, idle)


def _rest(readings: Floats) -> tuple[float, float] | None:
    """A pile of readings near zero, with a gap between it and the others: where, and how wide."""
    if len(readings) < _FEWEST_RUNNING:
        return None
    ends = np.quantile(readings, [_SHORTEST_STOP / 2 / len(readings), 0.99], method="nearest")
    low, full = sorted(ends, key=abs)
    if abs(low) >= _LIVE_ZERO * abs(full):
        return None
    load = (readings - low) / (full - low)
    idle, in_gap, running = np.bincount(np.digitize(load, (_BAND, _GAP)), minlength=3)
    if in_gap >= _IN_GAP * min(idle, running):
        return None
    rest, span = np.median(readings[load < _BAND]), abs(full - low)
    scatter = np.quantile(np.abs(readings[load < _BAND] - rest), 0.95)
    return float(rest), float(np.clip(3 * scatter, _ZERO_ERROR * span, _BAND * span))


def _stopping_together(habits: list[_Habit]) -> Iterator[list[_Habit]]:
    """The largest sets first. A tag is in one at most."""
    if not habits:
        return
    idle, tags = np.array([h.idle for h in habits], np.float32), np.array([h.tag for h in habits])
    both = idle @ idle.T
    apart = np.diag(both) + np.diag(both)[:, None] - 2 * both
    alike = apart < _APART * np.minimum(both, idle.shape[1] - both - apart)
    changes = np.count_nonzero(np.diff(idle), axis=1)
    alike &= apart <= _PROMPT * np.minimum(changes, changes[:, None])
    while len(chosen := np.flatnonzero(alike[alike.sum(axis=1).argmax()])) >= _FEWEST_VOTERS:
        yield [habits[k] for k in chosen]
        taken = np.isin(tags, tags[chosen])
        alike[taken] = alike[:, taken] = False


def _telltales(values: Floats, stopped: Flags, voters: list[int]) -> tuple[Floats, Floats]:
    """`Units.side` and `Units.divide`, for one unit."""
    side, divide = np.zeros((2, len(values)))
    for i in np.setdiff1d(np.arange(len(values)), voters):
        known = ~np.isnan(values[i])
        on, off = values[i, known & ~stopped], values[i, known & stopped]
        if min(len(on), len(off)) >= _SHORTEST_STOP:
            (low, usual, high), idle = np.quantile(on, [0.1, 0.5, 0.9]), np.median(off)
            sign, middle = np.sign(usual - idle), (usual + idle) / 2
            is_moved = abs(usual - idle) > _TELLING * (high - low) / _SIGMAS
            if is_moved and np.mean(sign * (middle - off) > 0) > _RELIABLE:
                side[i], divide[i] = sign, middle
    return side, divide


def _moves(running: Floats) -> bool:
    return bool(np.mean(np.abs(np.diff(running)) > 0) > _STILL)
