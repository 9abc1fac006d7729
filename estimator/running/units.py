"""A unit is a set of tags that stop together. They vote on whether it runs, or a condition says.

A unit keeps its state until nearly all its voters agree on the other, so a few liars cannot stop or
start it. Its telltales are other tags that follow a stop, as a furnace's roof cools.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from estimator.arrays import Codes, Flags, Floats, Ints, Structs

NO_UNIT = NO_TAG = -1
_DISSENTERS = 0.25  # share of a unit's voters that cannot keep it from changing; one at least


class Way(IntEnum):
    """What a tag does while its unit is stopped. The numbers are stored in banks."""

    ANYTHING = 0  # it has no vote
    RESTS = 1  # at zero, or close to it
    HOLDS = 2  # its last reading
    BLANK = 3


class Mode(IntEnum):
    """Bits, for one tag at one sample."""

    STOPPED = 1  # its relations do not apply
    DISSENTS = 2  # it rests while its unit runs, or the other way round
    RUNS_ON = 4  # its unit is said to be stopped, but most telltales say that it runs
    HELD = 8  # it is stopped, and so may repeat itself


class Units(NamedTuple):
    """Readings are in the tags' own units."""

    # For each tag:
    unit: Ints  # or NO_UNIT
    way: Ints
    waits: Flags  # it is STOPPED with its unit. A switch, or a tag that holds, only votes.
    rest: Floats  # its reading at rest,
    band: Floats  # to within this
    # For each unit:
    gate: Ints  # the tag of the user's condition, or NO_TAG
    opens: Floats  # (units, 2) the readings of the gate between which it runs
    side: Floats  # (units, tags) ±1 for a telltale that is higher or lower in a run; else 0
    divide: Floats  # (units, tags) the reading between that and a stop

    def shapes(self, tags: int) -> dict[str, tuple[int, ...]]:
        units = len(np.atleast_1d(self.gate))
        each = dict.fromkeys(("side", "divide"), (units, tags))
        return {"gate": (units,), "opens": (units, 2), **each}

    def are_usable(self) -> bool:
        return bool(
            np.isin(self.unit, range(NO_UNIT, len(self.gate))).all()
            and np.isin(self.gate, range(NO_TAG, len(self.unit))).all()
        )


LAST_ROW = [("reading", "<f8"), ("was_stopped", "<i8")]  # what each tag carries to the next chunk


def modes(units: Units, last: Structs, values: Floats) -> Codes:
    """(tags, rows) of Mode, or no tags if there is no unit. It moves `last`, of LAST_ROW, on."""
    found = np.zeros((len(values) if len(units.gate) else 0, values.shape[1]), np.int8)
    for unit in range(len(units.gate) if values.size else 0):
        members = np.flatnonzero(units.unit == unit)
        way, readings = units.way[members, None], values[members]
        idle = is_idle(way, readings, units.rest[members], units.band[members], last[members])
        speaks = (way == Way.BLANK) | (way != Way.ANYTHING) & ~np.isnan(readings)
        seems_to_run = _seems_to_run(units, unit, values)
        if (gate := units.gate[unit]) == NO_TAG:
            was = bool(last["was_stopped"][members].any())
            stopped = _vote((idle & speaks).sum(axis=0), speaks.sum(axis=0), was)
        else:
            low, high = units.opens[unit]
            is_open = (low <= values[gate]) & (values[gate] <= high)
            stopped = ~np.where(np.isnan(values[gate]), seems_to_run, is_open)
        dissents = speaks & (way != Way.HOLDS) & (idle != stopped)
        # In a run, the others' relations will tell, and a missing reading is no lie.
        dissents &= stopped | ~units.waits[members, None] & (way == Way.RESTS)
        found[members] = (
            Mode.STOPPED * (stopped & units.waits[members, None])
            + Mode.HELD * (stopped & (way == Way.HOLDS))
            + Mode.DISSENTS * dissents
            + Mode.RUNS_ON * (stopped & seems_to_run)
        )
        last["reading"][members], last["was_stopped"][members] = readings[:, -1], stopped[-1]
    return found


def is_idle(way: Ints, readings: Floats, rest: Floats, band: Floats, last: Structs) -> Flags:
    """(tags, rows): whether each does what it does in a stop. `way` is (tags, 1)."""
    before = np.column_stack([last["reading"], readings[:, :-1]])
    rests = np.abs(readings - rest[:, None]) <= band[:, None]
    return np.select(
        [way == Way.RESTS, way == Way.HOLDS], [rests, readings == before], np.isnan(readings)
    )


def _vote(idle: Ints, voters: Ints, was_stopped: bool) -> Flags:
    few = np.minimum(np.maximum(np.floor(_DISSENTERS * voters), 1), (voters - 1) // 2)
    stops, runs = voters - idle <= few, idle <= few
    decided = np.maximum.accumulate(np.where(stops | runs, np.arange(len(idle)), -1))
    return np.where(decided < 0, was_stopped, stops[decided])


def _seems_to_run(units: Units, unit: int, values: Floats) -> Flags:
    telltales = np.flatnonzero(units.side[unit])
    lead = (values[telltales].T - units.divide[unit, telltales]) * units.side[unit, telltales]
    return (lead > 0).sum(axis=1) > (lead < 0).sum(axis=1)
