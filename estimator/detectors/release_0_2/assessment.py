"""Judge a chunk of a log."""

import numpy as np

from estimator.arrays import Floats, Ints, Structs
from estimator.detectors.interface import Assessment
from estimator.detectors.release_0_2.loop import TRACE, Room, run
from estimator.detectors.release_0_2.settings import CELLS, CUES, Role, Settings
from estimator.detectors.release_0_2.signals import TURN
from estimator.detectors.release_0_2.state import State
from estimator.detectors.release_0_2.steps import Steps, gather
from estimator.kernel.layout import aligned, aligned_zeros
from estimator.samples import Chunk, Reconstruction


def assess(
    settings: Settings, state: State, chunk: Chunk, window_ends: Ints, *, traced: bool = False
) -> Assessment:
    """The windows that this chunk completes. `state` is updated in place.

    `window_ends` says for each window how many of the rows come before its close.
    """
    steps = gather(settings.role, settings.stride, state.plant, state.gathering, chunk, window_ends)
    if not traced:
        return judge(settings, state, steps, traced=False)[0]
    before = np.zeros((1, len(settings.role)), TRACE)
    before["expected"] = state.tags["expected"][:-1]
    for name in ("spread", "innovation_spread"):
        before[name] = state.fits[name][:-1]
    found, trace = judge(settings, state, steps, traced=True)
    # A row has the values of the last step that was complete by then.
    latest = np.searchsorted((steps.number + 1) * settings.stride - 1, chunk.index, "right")
    trace = np.vstack([before, trace])
    # A step's mean has averaged away most of the noise that one row has.
    spread = np.hypot(trace["spread"], np.sqrt(settings.stride - 1) * trace["innovation_spread"])
    return found._replace(rows=_in_units(settings, trace["expected"][latest], spread[latest]))


def judge(
    settings: Settings, state: State, steps: Steps, *, traced: bool, cues: Floats | None = None
) -> tuple[Assessment, Structs]:
    """The assessment, and (steps, tags) of TRACE if that is asked for.

    `cues` is (steps, tags, CUES), to be filled with what the network is shown.
    """
    count = len(settings.role)
    shape = len(steps.window_ends), count - settings.inputs
    found = Assessment.blank(*shape)._replace(onset=np.zeros(shape, np.int64))
    trace = np.full((len(steps.number) if traced else 0, count), np.nan).astype(TRACE)
    cues = np.zeros((1, count, CUES)) if cues is None else cues
    room = Room(np.zeros(settings.covariance.shape[1:]), aligned_zeros(count, 4 * CELLS), cues)
    if not settings.tidy:
        settings = settings._replace(mixing=aligned(settings.mixing), gates=aligned(settings.gates))
    run(settings, state, steps, found, trace, room)
    return found, trace


def _in_units(settings: Settings, expected: Floats, spread: Floats) -> Reconstruction:
    """Only a counter's increase is known, so its readings are not reconstructed."""
    away = settings.scale * expected
    away = np.where(settings.role == Role.ANGLE, (away + TURN / 2) % TURN - TURN / 2, away)
    away[:, settings.role == Role.COUNTER] = np.nan
    sensors = slice(settings.inputs, None)
    return Reconstruction((settings.centre + away).T[sensors], (settings.scale * spread).T[sensors])
