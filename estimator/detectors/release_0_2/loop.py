"""The loop over steps and windows."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Structs
from estimator.detectors.interface import Assessment
from estimator.detectors.release_0_2.acceptance import adopt, is_reschooling
from estimator.detectors.release_0_2.blame import review, screen
from estimator.detectors.release_0_2.episodes import follow
from estimator.detectors.release_0_2.evidence import accumulate
from estimator.detectors.release_0_2.patterns import weigh_patterns
from estimator.detectors.release_0_2.regression import relearn
from estimator.detectors.release_0_2.residuals import examine
from estimator.detectors.release_0_2.settings import NOBODY, NOW, Settings
from estimator.detectors.release_0_2.signals import note_repeats, remember, take_readings
from estimator.detectors.release_0_2.state import Standing, State
from estimator.detectors.release_0_2.steps import Steps
from estimator.detectors.release_0_2.upset import watch_for_shock, watch_for_upset
from estimator.detectors.release_0_2.verdicts import add_to_window, close_window
from estimator.kernel.compiler import compiled, entry_point

# What is noted of each tag at each step, on request. The names are those of the state.
TRACE = np.dtype([
    ("expected", "<f8"),  # in deviations, as the others are
    ("residual", "<f4"),  # NaN if the tag was not judged
    ("spread", "<f4"), ("level_unit", "<f4"), ("allowed", "<f4"), ("allowed_jump", "<f4"),
    ("innovation", "<f4"),  # NaN until the tag has settled
    ("innovation_spread", "<f4"), ("innovation_unit", "<f4"), ("zigzag", "<f4"),
    ("exposure", "<f4"), ("rest", "<f4"), ("misfit", "<f4"), ("standing", "<f4"),
])  # fmt: skip


class Room(NamedTuple):
    """To work in, since compiled code allocates nothing."""

    matrix: Floats  # the size of one tag's covariance
    layers: Floats  # (tags, 4 CELLS) the inputs of the network's gates, and then the gates
    cues: Floats  # (1, tags, CUES), or one row for each step if they are to be kept


@entry_point
def run(
    settings: Settings,
    state: State,
    steps: Steps,
    verdicts: Assessment,
    trace: Structs,
    room: Room,
) -> None:
    """Judge the steps, and close each window after its last. `trace` may have no rows."""
    work, layers, cues = room
    count, windows, w = len(settings.role), len(steps.window_ends), 0
    for step in range(len(steps.number) + 1):
        while w < windows and steps.window_ends[w] == step:
            close_window(settings, state, verdicts, w, work)
            w += 1
        if step == len(steps.number):
            return
        readings = steps.readings[step]
        note_repeats(settings, state, readings, steps.repeated[step])
        if state.plant[0].repeats >= settings.frozen_after:  # nothing new is known, as in a gap
            add_to_window(settings, state, readings, False)
            _note(settings, state, trace[step : step + 1], False)
            continue

        take_readings(settings, state, steps.number[step], readings)
        examine(settings, state, 0, count, False, work)
        judging, pace = not is_reschooling(settings, state), 1.0
        if judging:
            watch_for_shock(settings, state)
            screen(settings, state, work)
            pace = watch_for_upset(settings, state)
        accumulate(settings, state)
        if judging:
            weigh_patterns(settings, state, cues[step % len(cues)], layers)
        add_to_window(settings, state, readings, judging)
        _note(settings, state, trace[step : step + 1], True)
        for i in range(settings.inputs, count):
            episode = state.episodes[i]
            if episode.standing != Standing.TRUSTED:
                new = episode.standing == Standing.SUSPECT
                follow(settings, state, i)
                if episode.standing == Standing.ACCUSED and (new or episode.rival != NOBODY):
                    review(settings, state, i, work)
        adopt(settings, state)
        relearn(settings, state, pace, work[0])
        remember(settings, state, pace)


@compiled
def _note(settings: Settings, state: State, trace: Structs, judged: bool) -> None:
    """Fill the one row of `trace`, if it has one."""
    for i in range(trace.size):
        note, tag, fit, residual = trace[0, i], state.tags[i], state.fits[i], state.residual[i, NOW]
        note.expected = tag.expected
        note.spread, note.level_unit, note.allowed = fit.spread, fit.level_unit, fit.allowed
        note.innovation_spread, note.innovation_unit = fit.innovation_spread, fit.innovation_unit
        note.misfit = state.plant[0].misfit
        note.allowed_jump = fit.allowed_jump
        note.standing = state.episodes[i].standing
        if tag.present and judged:
            note.residual, note.exposure = residual, 0.0 if tag.resting else tag.exposure
            note.rest = tag.exposure if tag.resting else 0.0
            if tag.settled >= settings.rule.settling:
                note.innovation, note.zigzag = fit.innovation, fit.zigzag
