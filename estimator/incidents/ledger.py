"""From a detector's verdicts to alerts and numbered incidents."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Codes, Flags, Ints
from estimator.incidents.hysteresis import Standing, all_clear
from estimator.model.plant import Plant
from estimator.samples import Status


class Entries(NamedTuple):
    """One for each window: see `samples.Verdicts`."""

    changed: Flags
    previous: Flags
    incident: Ints


def enter(before: Standing, after: Standing, status: Codes, isolated: Flags) -> Entries:
    """Compare each window with the last judged one, and leave the last of all in `after`.

    An incident opens where an alarm follows `clear`. Windows that are not judged change nothing.
    """
    judged, alarmed = status >= Status.CLEAR, status > Status.CLEAR
    statuses = np.append(before.now["status"], status)
    sets = np.vstack([before.isolated, isolated])
    last = np.maximum.accumulate(np.append(0, np.arange(1, len(status) + 1) * judged))
    was, previous = statuses[last[:-1]], sets[last[:-1]]
    changed = judged & ((status != was) | (isolated != previous).any(axis=1))
    opened = alarmed & (was == Status.CLEAR)
    numbers = np.cumsum(np.append(before.now["incidents"], opened))
    after.now["status"], after.now["incidents"] = statuses[last[-1]], numbers[-1]
    after.isolated[:] = sets[last[-1]]
    return Entries(changed, previous, numbers[1:] * alarmed)


def succeeding_standing(plant: Plant, old_plant: Plant, old: Standing) -> Standing:
    """The same verdict for a new bank, without any accused sensor that the new bank lacks."""
    standing, before = all_clear(len(plant.sensors)), old.now[0]
    for name in ("status", "incidents", "strength"):
        standing.now[name] = before[name]
    most = plant.max_attacked + 1
    unexplained = before["status"] == Status.UNEXPLAINED
    standing.now["size"] = most if unexplained else min(before["size"], most)
    old_sensors = np.array(old_plant.sensors)
    standing.isolated[:] = np.isin(plant.sensors, old_sensors[old.isolated])
    standing.candidates[:] = np.isin(plant.sensors, old_sensors[old.candidates])
    return standing
