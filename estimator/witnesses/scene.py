"""The plant at one sample, as the detectors see it. Levels are in deviations, times in samples.

The loops are given `now`, one record with the rule and NOW, and `tags`, a record for each tag with
its relations, TAG and FRESH. A last tag is the time of day, and takes testimony about the plant.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from estimator.arrays import Structs
from estimator.records import joined
from estimator.running.units import LAST_ROW, Way
from estimator.witnesses.relations import BANDS, GROUPS, LEVEL, STEP, TURN, Relations, Role

MOST_TESTS = 16  # of all a bank's detectors


class WitnessesRule(NamedTuple):
    tick: int = 4  # samples between looks at the slow bands of every group, which change little
    wildest: float = 100.0  # deviations at which a level is cut off, so that it poisons nothing
    least_hold: float = 4.0  # samples for which even a step keeps a tag active: others may lag
    most_activity: float = 4.0  # of one tag in the plant's mean, so that a liar widens little
    witness_share: float = 0.3  # of an error's variance that follows its witnesses' activity; tuned
    plant_share: float = 0.3  # and that follows the whole plant's; tuned
    own_share: float = 0.15  # and that follows the tag's own recent errors; tuned
    calm_share: float = 0.15  # and that remains when nothing moves; tuned
    wander: float = 10.0  # widens the level while many tags are outside their clean range; tuned
    unrest_span: float = 128.0  # samples; long beside a lie's onset, so that it widens nothing
    baseline_span: float = 256.0  # samples over which an error of the level is averaged
    north_steps: float = 8.0  # usual steps, within which a tag that passes north is a vane
    far: float = 2.0  # deviations outside its clean range; seasons take tags about half as far
    together: int = 64  # samples within which tags that go so far have one cause, as lags allow
    gap_spreads: float = 3.0  # by which an honest tag may have moved while it was not watched


class Trust(IntEnum):
    """What the judge tells the stage about a sensor."""

    TRUSTED = 0
    WATCHED = 1  # no witness for the others
    DISTRUSTED = 2  # nor are its readings learnt: its slow mean follows its witnesses


NOW = np.dtype([
    ("index", "<i8"), ("samples", "<i8"),  # on the time grid; and taken so far
    ("gathering", "<i8"),  # samples for which a tag that goes far out joins the strangers
])  # fmt: skip

FRESH_NOW = np.dtype([
    ("is_tick", "?"),
    ("is_strange", "?"),  # a way of running that was never seen has just begun
    ("moving", "f8"),  # 1 if half of the readings have changed. One liar adds next to nothing.
    ("bustle", "f8", BANDS),  # the plant's mean activity, squared
])  # fmt: skip

COUNTER = [
    ("total", "<f8"), ("total_index", "<i8"),  # its last reading
    ("before_reset", "<f8"),  # and the one before it fell to nothing, in case that was a blip
]  # fmt: skip

TAG = np.dtype([
    ("trust", "<i8"),
    ("first_group", "<i8"),  # to heed. While it is accused, better ones may be its accomplices.
    ("away", "<i8"),  # samples that it has missed just before this one
    ("level", "<f8"),  # while it is missing, the last one that was expected
    ("means", "<f8", BANDS),  # the last is an offset that an operator has accepted
    ("activity", "<f8", BANDS),  # its latest large move over its usual one
    ("doubt", "<f8", BANDS),  # an error that a gap or a release may have left in its means
    ("baseline", "<f8", GROUPS + 1),  # the slow mean of each group's error of the level
    ("unrest", "<f8"),  # the mean size of its latest one-step errors
    ("lately", "<f8"),  # the fast mean of its slow error
    ("absorbed", "<f8"),  # how much of its present excursion its slow mean has taken in
    ("calm_index", "<i8"),  # the last sample before that excursion
    ("turns", "<i8"),  # that an analogue tag has made, if it has proved to be a vane
    ("far_for", "<i8"), ("stranger", "<i8"),  # samples so far, and left: see `running/strangers.py`
    *COUNTER,
    *LAST_ROW,
])  # fmt: skip

_SAID = [("surprise", "f8"), ("error", "f8"), ("group", "i8"), ("since", "i8"), ("source", "i8")]

# Worked out afresh at each sample.
FRESH = np.dtype([
    ("mode", "i8"),  # bits of `Mode`
    ("stopped", "?"),  # with its unit. It then counts as missing, and its means stand still.
    ("idle_reading", "f8"),  # what it should read then, in its units
    ("clipped", "?"),  # it reads its ceiling
    ("present", "?"),
    ("tested", "?"),  # a sensor that has a reading, and had one at the sample before
    ("testifies", "?"),  # the same of a trusted tag
    ("lead", "i8"),  # its best group whose members all testify
    ("change", "f8"),  # of its level since its last reading
    ("moves", "f8", BANDS),
    # For the lead group, and for the lesser ones at a tick or on request:
    ("heard", "i1", GROUPS + 1),  # all its members testify
    ("errors", "f8", (GROUPS + 1, BANDS)),
    ("widening", "f8", (GROUPS + 1, BANDS)),  # about 1, and more while errors are to be expected
    # What each test has to say: see `detectors/testimony.py`.
    ("evidence", "f8", MOST_TESTS),
    ("testimony", _SAID, MOST_TESTS),
], align=True)  # fmt: skip


class Memory(NamedTuple):
    """What the stage carries between chunks."""

    now: Structs  # (1,) of NOW
    tags: Structs  # (tags + 1,) of TAG


def initial_memory(relations: Relations) -> Memory:
    """The plant as the clean log left it."""
    memory = Memory(np.zeros(1, NOW), np.zeros(len(relations.role) + 1, TAG))
    tags, memory.now["index"] = memory.tags[:-1], relations.last_index
    tags["means"][:, :LEVEL] = relations.last_means[:, :LEVEL]
    tags["level"], tags["unrest"] = relations.last_means[:, STEP], relations.spread[:, 0, STEP]
    tags["total"] = tags["before_reset"] = tags["reading"] = np.nan
    tags["away"] = 1
    return memory


def scene_of(rule: WitnessesRule, relations: Relations, memory: Memory) -> tuple[Structs, Structs]:
    """`now` and `tags`."""
    facts, units = relations._asdict(), relations.units
    each = {name: fact for name, fact in facts.items() if isinstance(fact, np.ndarray)}
    whole = {"inputs": relations.inputs, "days_per_sample": relations.days_per_sample}
    whole |= {"has_units": len(units.gate) > 0, "most_liars": max(3, len(units.unit) // 20)}
    rests = np.where(np.isin(units.way, (Way.RESTS, Way.BLANK)), units.rest, np.nan)
    low, high = relations.centre + relations.scale * relations.extremes.T
    on_dial = (relations.role == Role.ANALOGUE) & (low > 0) & (high <= TURN)
    tags = joined(memory.tags, FRESH, **each, rest_reading=rests, may_be_a_vane=on_dial)
    tags["testifies"][-1] = True
    return joined(memory.now, FRESH_NOW, **rule._asdict(), **whole), tags
