"""The compiled loop that puts rows on the time grid. A slot is one point of the grid.

Each decision rests on the rows before it alone, so it cannot depend on how they were batched.
"""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.kernel.compiler import entry_point, inlined

NEVER = -(2**62)

# Entries of GridState.clock. Those from OPEN on are all 0 while rows come whole and on the grid.
TIME = 0  # of the latest row
SLOT = 1  # that it went to
OPEN = 2  # 1 until that slot's sample has been given out
OFFSET = 3  # from that slot's instant to the row nearest to it
PHASE = 4  # running mean of OFFSET
FAST = 5  # above 0 while some tag has lately come twice in a slot
SCATTERED = 6  # above 0 while some slot has lately had several rows
CLOCK_SIZE = 7

# Entries of the tally.
OFF_GRID, SURPLUS, HELD, MISSING, ABSENT = range(5)

_LATELY = 8  # slots
_PHASE_SLOTS = 16


class GridState(NamedTuple):
    """All that is carried from row to row. Every array but the clock has one entry per tag."""

    clock: Ints
    latest_time: Ints
    latest_slot: Ints
    latest: Floats  # NaN after a bad reading, which ends a hold
    chosen: Floats  # the reading nearest to the instant of latest_slot
    distance: Ints  # from that instant


@entry_point
def place_rows(
    memory: GridState,
    period: int,
    hold: int,
    time: Ints,
    values: Floats,
    silent: Flags,
    seal: bool,
    index: Ints,
    samples: Floats,
    tally: Ints,
) -> int:
    """Write the samples that these rows complete, and return their number.

    Times increase, `hold` is in slots, and `silent` is empty if no cell is. With `seal`, the last
    slot is given out even if a later row might have added to it.
    """
    clock, latest_time, latest_slot, latest, chosen, distance = memory
    tags, sparse = len(latest), silent.size > 0
    count = 0
    for row in range(len(time)):
        now = time[row]
        collides = False
        for tag in range(tags):
            collides |= latest_slot[tag] == clock[SLOT] and not (sparse and silent[tag, row])
        slot = _slot_of(now, collides, period, clock[TIME], clock[SLOT], clock[PHASE])
        instant = slot * period
        offset = now - instant

        if slot > clock[SLOT]:
            if clock[SLOT] == NEVER:
                clock[PHASE], clock[FAST] = offset // 2, 2
            elif clock[OPEN] or slot > clock[SLOT] + 1:
                count = _close_until(slot, memory, hold, index, samples, count, tally)
            clock[PHASE] = int(clock[PHASE] + (clock[OFFSET] - clock[PHASE]) / _PHASE_SLOTS)
            clock[FAST] = max(clock[FAST] - 1, 0)
            clock[SCATTERED] = max(clock[SCATTERED] - 1, 0)
            clock[SLOT], clock[OPEN], clock[OFFSET] = slot, 1, offset
        elif now > clock[TIME]:
            clock[SCATTERED] = _LATELY
            clock[FAST] = _LATELY if collides else clock[FAST]
            if abs(offset) < abs(clock[OFFSET]):
                clock[OFFSET] = offset
        clock[TIME] = now
        tally[OFF_GRID] += offset != 0

        complete = True
        for tag in range(tags):
            if not (sparse and silent[tag, row]):
                value = values[tag, row]
                again = latest_slot[tag] == slot
                tally[SURPLUS] += again or not clock[OPEN]
                nearer = abs(offset) < distance[tag] and not np.isnan(value)
                if not again or nearer or np.isnan(chosen[tag]):
                    chosen[tag], distance[tag] = value, abs(offset)
                latest_time[tag], latest_slot[tag], latest[tag] = now, slot, value
            # Where readings come fast, only one at or after the instant cannot be bettered.
            settled = latest_time[tag] >= instant and not np.isnan(chosen[tag])
            complete &= latest_slot[tag] == slot and (settled or not clock[FAST])
        if complete and clock[OPEN]:
            index[count] = slot
            for tag in range(tags):
                samples[tag, count] = chosen[tag]
                tally[MISSING] += np.isnan(chosen[tag])
            count += 1
            clock[OPEN] = 0
    if seal:
        count = _close_until(clock[SLOT] + 1, memory, hold, index, samples, count, tally)
    return count


@inlined
def _slot_of(now: int, collides: bool, period: int, before: int, current: int, phase: int) -> int:
    """The nearest slot, unless that would break the rhythm of the rows before."""
    if now == before:
        return current
    if now - before == period and now == (current + 1) * period:  # the usual case, undivided
        return current + 1
    # Leaning halfway to the phase keeps jitter around half a period on one side of the border.
    slot = max((now - phase // 2 + period // 2) // period, current)
    if current != NEVER and (slot == current + 2 or (slot == current and collides)):
        one_period_later = 2 * period <= 3 * (now - before) < 5 * period
        if one_period_later and 4 * abs(now - (current + 1) * period) <= 3 * period:
            return current + 1
    return slot


@inlined
def _close_until(
    end: int, memory: GridState, hold: int, index: Ints, samples: Floats, count: int, tally: Ints
) -> int:
    """Give out the open slot, then the empty ones before `end` for as long as a tag is held."""
    clock, _, latest_slot, latest, chosen, _ = memory
    held_until = clock[SLOT]
    for tag in range(len(latest)):
        if not np.isnan(latest[tag]):
            held_until = max(held_until, latest_slot[tag] + hold)
    stop = min(end, held_until + 1)
    for slot in range(clock[SLOT] + 1 - clock[OPEN], stop):
        index[count] = slot
        for tag in range(len(latest)):
            value = np.nan
            if latest_slot[tag] == slot:
                value = chosen[tag]
            elif slot <= latest_slot[tag] + hold:
                value = latest[tag]
                tally[HELD] += not np.isnan(value)
            samples[tag, count] = value
            tally[MISSING] += np.isnan(value)
        count += 1
    tally[ABSENT] += end - stop
    clock[OPEN] = 0
    return count
