"""What the detector has learnt from a clean log. It is stored in the bank, and never changes."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.detectors.release_0_2.rule import LearnedRule
from estimator.errors import InputError
from estimator.kernel.compiler import passed_by_address

# The four signals of a tag, each less its baseline. The first three end one step before NOW.
SLOW, FAST, LAST, NOW = range(4)
SIGNALS = 4

# The columns of Settings.limits.
LEVEL, JUMP, NOISE, STUCK, REST, SHOCK, PATTERN = range(7)
TESTS = 7
NEVER = 1e30  # an alarm level that is never reached

CUES, HIDDEN, CELLS = 32, 32, 16  # the sizes of the network's layers

NOBODY, EVERYBODY = -1, -2
MOST_WITNESSES = 16


class Role(IntEnum):
    ANALOGUE = 0
    ANGLE = 1  # in degrees
    SWITCH = 2
    COUNTER = 3  # judged by its increase per sample
    CONSTANT = 4


@passed_by_address
class Settings(NamedTuple):
    """Arrays have one row for each tag, inputs first. A deviation is one `scale` of the tag."""

    rule: LearnedRule
    inputs: int  # how many of the first tags are trusted
    stride: int  # samples in a step
    days_per_step: float
    shift_after: int  # steps for which a steady offset is an alarm; 0 for ever
    role: Ints
    witnesses: Ints  # (tags, k), filled up with NOBODY; the number of tags stands for the clock
    centre: Floats  # in the tag's units
    scale: Floats  # in the tag's units
    tolerance: Floats  # in the tag's units: no sensor is named for a smaller error
    precision: Floats  # in the tag's units: the tests of the whole plant ignore a smaller one
    rests: Floats  # (tags, 2) its lowest and highest readings, where it may stay for any time
    strict: Ints  # 1 if its tolerance was set below the default, so that no slack widens it
    longest_run: Floats  # of equal readings
    floored: Ints  # 1 if its readings pile up at zero and go no lower, as a flow's do
    regulated: Ints  # 1 if it only jittered about one value, so a lasting move proves nothing
    pace: Floats  # the rms change of its fast mean in one step, in deviations
    wander: Floats  # rms error of its baseline after a long time unseen, in deviations
    cold_error: Floats  # rms residual while nothing is known of the recent past, in deviations
    covariance: Floats  # (tags, n, n) of the witnesses' signals and then its own; n = 4 (k + 1)
    limits: Floats  # (tags, TESTS) the alarm level of each test, in that test's unit
    baseline: Floats  # at the end of the clean log, in deviations
    last_step: int  # of the clean log
    tidy: int  # 1 if the plant's errors have light tails, so that an upset shows in its misfit
    slack: float  # 1 or more: divides the evidence of all tests of a sensor but the pattern test
    usual_misfit: float
    uneasy_misfit: float  # above which nobody is newly named
    upset_misfit: float
    frozen_after: int  # steps in which every sensor repeats its reading
    mixing: Floats  # these three are the network's weights
    gates: Floats
    readout: Floats

    def check(self) -> None:
        """Raise InputError unless the loops, which check nothing, can safely read this."""
        tags, k = self.witnesses.shape if self.witnesses.ndim == 2 else (0, 0)
        n = SIGNALS * (k + 1)
        shapes = {
            "witnesses": (tags, k),
            "rests": (tags, 2),
            "covariance": (tags, n, n),
            "limits": (tags, TESTS),
            "mixing": (CUES + 1, HIDDEN),
            "gates": (HIDDEN + CELLS + 1, 4 * CELLS),
            "readout": (CELLS + 1,),
        }
        for name, value in self._asdict().items():
            if isinstance(value, np.ndarray) and value.shape != shapes.get(name, (tags,)):
                raise InputError(
                    f"{name} has shape {value.shape}, but {shapes.get(name, (tags,))} is needed"
                )
            if not np.isfinite(value).all():
                raise InputError(f"{name} must be finite")
        rule, itself = self.rule, np.arange(tags)[:, None]
        positive = (self.scale, self.tolerance, self.precision, self.pace, self.limits, self.stride)
        times = (
            rule.fast,
            rule.slow,
            rule.baseline,
            rule.learn_every,
            rule.quarantine,
            rule.adoption,
        )
        demands = {
            "at least one tag must be a sensor": 0 <= self.inputs < tags,
            f"a tag has 1 to {MOST_WITNESSES} seats for witnesses": 1 <= k <= MOST_WITNESSES,
            "roles and witnesses must be whole numbers": self.role.dtype.kind == "i"
            and self.witnesses.dtype.kind == "i",
            "a role is unknown": np.isin(self.role, list(Role)).all(),
            "a witness must be another tag": np.all(
                (self.witnesses >= NOBODY) & (self.witnesses <= tags) & (self.witnesses != itself)
            ),
            "scales, tolerances and limits must be positive": all(
                np.all(np.greater(value, 0)) for value in positive
            ),
            "the rule's times must be one step or more": min(times) >= 1,
            "the slack must be 1 or more": self.slack >= 1,
            "an upset must be more than the usual misfit": self.upset_misfit > self.usual_misfit,
        }
        for demand, met in demands.items():
            if not met:
                raise InputError(demand)
