"""A modelled plant's verdicts, with the sensors that play back a recording isolated as well.

A recording of every sensor fits the model, so no observer can see it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Ints, Structs
from estimator.bank import Entry
from estimator.detectors.interface import Assessment, Observed, States
from estimator.detectors.recording.detector import Recording
from estimator.detectors.recording.matching import ECHO
from estimator.incidents.hysteresis import Standing
from estimator.incidents.ledger import enter
from estimator.model.plant import Plant
from estimator.samples import Basis, Kind, Status
from estimator.windows import NEVER

_NAME = "overruled"
_UNSET = -1


class Overruled(NamedTuple):
    """The model's detector goes on from its own last verdict, and not from the plant's."""

    status: Ints  # (1,)
    isolated: Flags  # (p,)
    echoes: Structs  # (p,) of ECHO: the latest in the open window


class Overruling:
    def __init__(self, plant: Plant, entry: Entry) -> None:
        self._recording, self._inputs = Recording(len(plant.tags), entry), len(plant.inputs)
        self._sensors = len(plant.sensors)

    def initial_state(self) -> States:
        own = Overruled(
            np.array([_UNSET]), np.zeros(self._sensors, bool), np.zeros(self._sensors, ECHO)
        )
        return {Recording.name: self._recording.initial_state(), _NAME: own}

    def assess(
        self,
        states: States,
        standing: Standing,
        observed: Observed,
        by_model: Callable[[], Assessment],
    ) -> Assessment:
        own = states[_NAME]
        if own.status[0] != _UNSET:
            standing.now["status"], standing.isolated[:] = own.status, own.isolated
        before = Standing._make(array.copy() for array in standing)
        found = by_model()
        enter(before, standing, found.status, found.isolated)
        own.status[:], own.isolated[:] = standing.now["status"], standing.isolated

        echoes = self._recording.echoes(states[Recording.name], observed.chunk)[self._inputs :]
        latest = _in_windows(own.echoes, echoes, observed.windows.close)
        played = (latest["evidence"] > 0) & (found.status >= Status.CLEAR)[:, None]
        if not played.any():
            return found
        overruled = played.any(axis=1) & (found.status != Status.ISOLATED)
        found.status[overruled], found.basis[overruled] = Status.ISOLATED, Basis.CALIBRATED
        found.candidates[overruled] = False
        found.isolated[played] = found.candidates[played] = True
        found.sign[played], found.kind[played] = Recording.signs[0].code, Kind.REPLAY
        found.evidence[played] = np.fmax(found.evidence, latest["evidence"])[played]
        return found._replace(
            onset=np.where(played, latest["since"], observed.windows.start[:, None]),
            source=np.where(played, latest["source"], NEVER),
        )


def _in_windows(waiting: Structs, echoes: Structs, closes: Ints) -> Structs:
    """(windows, p): each sensor's last echo in each window. The open one's is left waiting."""
    latest = np.zeros((len(closes) + 1, len(waiting)), ECHO)
    latest[0] = waiting
    sensors, rows = np.nonzero(echoes["evidence"])
    latest[np.searchsorted(closes, rows, "right"), sensors] = echoes[sensors, rows]
    waiting[:] = latest[-1]
    return latest[:-1]
