"""All that the detector remembers between chunks. Levels are in deviations, times in steps."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Structs
from estimator.detectors.release_0_2.settings import CELLS, NOBODY, SIGNALS, Settings
from estimator.kernel.compiler import passed_by_address


class Standing(IntEnum):
    TRUSTED = 0
    SUSPECT = 1  # no longer a witness, but not yet an alarm
    ACCUSED = 2


_REAL, _WHOLE = "<f8", "<i8"  # flags are whole numbers too, so that a record has no padding

PLANT = np.dtype([
    ("steps", _WHOLE),  # judged so far
    ("last_step", _WHOLE),  # the number of the latest of them
    ("open_step", _WHOLE),  # the number of the step being gathered
    ("is_open", _WHOLE),
    ("repeats", _WHOLE),  # steps in a row in which every sensor repeated its reading
    ("since_accept", _WHOLE),  # steps since the whole plant was accepted anew; 0 if never
    ("upset", _WHOLE),
    ("unlearnt", _WHOLE),  # steps in a row in which learning was held back
    ("misfit", _REAL),
    ("caution", _REAL),  # 1 or more: widens the alarm levels after the plant was accepted anew
    ("shaken", _REAL),  # steps for which the latest shock is still an alarm
    ("uneasy", _REAL),  # steps for which nobody is newly named, after a sign of an upset
    ("cold", _REAL),  # 1 when the recent past is unknown, and then falling to 0
])  # fmt: skip

GATHERING = np.dtype([
    ("total", _REAL), ("count", _WHOLE), ("moved", _WHOLE),  # of the open step
    ("previous", _REAL), ("previous_index", _WHOLE),  # the latest sample
])  # fmt: skip

TAG = np.dtype([
    ("seen", _WHOLE),  # since the start or a long gap
    ("present", _WHOLE),
    ("absurd", _WHOLE),  # its reading is beyond anything that a process does
    ("usable", _WHOLE),  # present and trusted, so a witness
    ("settled", _WHOLE),  # readings in a row
    ("absent", _WHOLE),  # missing readings in a row
    ("adopted", _WHOLE),  # readings since it was accepted, while its level is taken afresh
    ("expected", _REAL),  # at the latest step, from its centre and without any shift
    ("baseline", _REAL),
    ("reference", _REAL),  # the baseline from which its drift is counted
    ("stale", _REAL),  # 0 to 1: how much of its wander the baseline may have missed
    ("shift", _REAL),  # an offset that is no longer an alarm; part of the baseline
    ("regained", _WHOLE),  # it is shifted by a gain, which its regression has taken up
    ("crowded", _REAL),  # steps for which it is not named, since its witnesses went wrong too
    ("unrest", _REAL),  # its recent innovations against the usual ones
    ("pending_steps", _REAL),  # the weight of State.pending
    ("above", _REAL), ("below", _REAL), ("astray", _REAL), ("noisy", _REAL),  # the cumulative sums
    ("pattern", _REAL), ("odd", _REAL),  # the pattern test's evidence, and its cumulative sum
    ("error", _REAL),  # mean size of the latest residuals
    ("fine_at", _WHOLE),  # the last step at which no test had anything against it
    ("innovation", _REAL), ("change", _REAL),  # at the last step
    ("expected_change", _REAL), ("expected_zigzag", _REAL),  # the same of its expected value
    ("calm", _REAL),  # mean size of the latest innovations
    ("zigzag", _REAL), ("own_zigzag", _REAL),  # of the innovations, and of the readings
    ("own_pace", _REAL),  # mean size of the readings' changes
    ("run", _WHOLE),  # repeated readings in a row
    ("resting", _WHOLE),  # at a value where it may stay
    ("lowest", _REAL), ("highest", _REAL),  # at which it has rested, in its units
    ("forecast", _REAL), ("anchor", _REAL),  # its expected value, and that at the run's start
    ("exposure", _REAL), ("swing", _REAL),  # how much and how far that has moved in the run
])  # fmt: skip

FIT = np.dtype([
    ("tag", _WHOLE),
    ("left_out", _WHOLE),  # a witness not to be heard
    ("heard", _WHOLE),  # the witnesses it is solved for, one bit each
    ("slow", _REAL), ("fast", _REAL), ("innovation", _REAL),  # the residual's bands
    ("slow_spread", _REAL), ("fast_spread", _REAL),  # their usual standard deviations
    ("innovation_spread", _REAL), ("spread", _REAL),  # and that of the residual itself
    ("unexplained", _REAL), ("weakness", _REAL),  # share of its variance, and widening for that
    ("level_unit", _REAL), ("innovation_unit", _REAL),  # the spreads as things are now
    ("allowed", _REAL), ("allowed_jump", _REAL),  # the alarm levels
    ("slack", _REAL),  # what the level's evidence is divided by
    ("level", _REAL), ("jump", _REAL), ("noise", _REAL), ("stuck", _REAL),  # the evidence
    ("offset", _REAL),  # the evidence in the residual's fast or slow mean
    ("zigzag", _REAL), ("own_zigzag", _REAL), ("own_pace", _REAL),  # as in TAG, with this step
])  # fmt: skip

EPISODE = np.dtype([
    ("standing", _WHOLE),
    ("kind", _WHOLE),
    ("onset", _WHOLE), ("age", _WHOLE),  # the step at which it went wrong, and readings since
    ("rival", _WHOLE),  # a witness that may be the liar instead
    ("fresh", _WHOLE),  # accused within the open window
    ("named", _WHOLE),  # its age when it was last isolated
    ("probation", _WHOLE), ("relapses", _WHOLE),  # readings left in which it resumes; how often
    ("quiet", _REAL),  # steps that speak for its release
    ("jump", _REAL),  # the size of a jump that has stayed so far, or 0
    ("before", _REAL), ("jump_age", _WHOLE),  # the residual before that jump, and its age
    ("leap", _REAL),  # the jump for which it was accused, until it jumps back
    ("returned", _WHOLE),  # its age when it jumped back, as a sensor does and a process does not
    ("weight", _REAL), ("mean_age", _REAL), ("mean", _REAL),  # moments of age and residual
    ("age_variance", _REAL), ("covariance", _REAL), ("variance", _REAL),
    ("expected_mean", _REAL), ("expected_variance", _REAL), ("gain_covariance", _REAL),
    ("noisy_share", _REAL), ("flat_share", _REAL),  # of its steps
    ("abrupt", _WHOLE),  # it began with a jump
])  # fmt: skip

WINDOW = np.dtype([
    ("count", _WHOLE), ("judged", _WHOLE),  # its steps with a reading, and whether any was
    ("evidence", _REAL),  # the strongest
    ("reported", _REAL), ("expected", _REAL), ("squares", _REAL),  # sums, in the tag's units
])  # fmt: skip


@passed_by_address
class State(NamedTuple):
    """Where there is a row more than tags, it is the clock's, or a spare for trying things out."""

    plant: Structs  # (1,) of PLANT
    gathering: Structs  # (tags,) of GATHERING
    tags: Structs  # (tags + 1,) of TAG
    fits: Structs  # (tags + 1,) of FIT: each tag's regression on its usable witnesses
    episodes: Structs  # (tags,) of EPISODE
    window: Structs  # (tags,) of WINDOW
    signals: Floats  # (tags + 1, 4)
    residual: Floats  # (tags + 1, 4) of each signal
    weights: Floats  # (tags + 1, 4 k, 4) from the witnesses' signals to its own
    carry: Floats  # (tags + 1, 3) from the earlier residuals to the present one
    covariance: (
        Floats  # the running counterpart of Settings.covariance: upper triangles, row by row
    )
    pending: Floats  # the sum of products that it has yet to learn, likewise
    memory: Floats  # (tags, 2, CELLS) the network's outputs and cells


def initial_state(settings: Settings) -> State:
    """The plant as the clean log left it."""
    count, k = settings.witnesses.shape
    triangles = settings.covariance[:, *np.triu_indices(SIGNALS * (k + 1))]
    state = State(
        plant=np.zeros(1, PLANT),
        gathering=np.zeros(count, GATHERING),
        tags=np.zeros(count + 1, TAG),
        fits=np.zeros(count + 1, FIT),
        episodes=np.zeros(count, EPISODE),
        window=np.zeros(count, WINDOW),
        signals=np.zeros((count + 1, SIGNALS)),
        residual=np.zeros((count + 1, SIGNALS)),
        weights=np.zeros((count + 1, SIGNALS * k, SIGNALS)),
        carry=np.zeros((count + 1, SIGNALS - 1)),
        covariance=np.ascontiguousarray(triangles),
        pending=np.zeros(triangles.shape),
        memory=np.zeros((count, 2, CELLS)),
    )
    state.plant["misfit"], state.plant["cold"] = settings.usual_misfit, 1
    state.plant["last_step"], state.tags["baseline"][:count] = settings.last_step, settings.baseline
    state.gathering["previous"] = np.nan
    state.plant["caution"] = state.tags["unrest"] = 1
    state.tags["lowest"][:count], state.tags["highest"][:count] = settings.rests.T
    state.tags["stale"] = 0.5
    state.tags["usable"][count] = True
    state.fits["tag"] = np.arange(count + 1)
    state.fits["heard"] = state.fits["left_out"] = state.episodes["rival"] = NOBODY
    return state
