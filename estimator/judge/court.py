"""The judge's constants, and all that it remembers. Errors are in deviations, times in samples."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Structs
from estimator.bank import Calibration
from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.records import joined
from estimator.witnesses.scene import MOST_TESTS

MOST_LIARS = 15


class JudgeRule(NamedTuple):
    """ "Tuned" marks a value that was chosen on measured logs: see docs/detectors.md."""

    # Blame
    liars: int = 3  # that may lie at once. If more sensors are off, it is the process.
    crowded: float = 0.4  # evidence against one sensor more than that, which raises the bar; tuned
    crowd_span: float = 16.0  # samples in which the bar comes down again
    negligible: float = 0.1  # evidence that is left as it is, to save time
    vote: float = 1.0  # log likelihood ratio at which a group denies an error, or a past admits it
    agreement: float = 2.0  # at which a group agrees: it is asked at every sample until it does
    unmoved: float = 2.0  # at which a reading that stayed put outweighs one group's word
    jumped: float = 0.3  # share of an error that is new, and not the reading's own, to excuse it
    knowing: float = 0.7  # of the tag's usual move: the largest spread of a group that can agree
    rare: float = 3.0  # spreads of a tag's own past, beyond which its move speaks for itself
    clear: float = 2.0  # spreads, from which a witness's own error counts
    framing: float = 0.5  # of an error, which its witnesses' own errors must explain to excuse it
    home: float = 0.35  # of a move, within which it must end from its anchor to be a return; tuned
    home_spreads: float = 2.5  # the least move that the anchor can tell to be a return
    undoing: int = 300  # samples after a release in which the opposite move ends the same lie

    # Release
    gone: float = 0.25  # share of its size below which an error has gone; tuned
    leap: float = 5.0  # times its usual one-step error, for a step back to be one
    patience: float = 4.0  # quiet samples that release, and as many again for every 16 of age
    most_patience: float = 24.0
    overruled: int = 6  # samples in which other witnesses deny the error, to clear the sensor
    absence: int = 10  # missing readings after which an accusation is no longer an alarm
    holding: float = 0.5  # of its limit, above which a test that needs no witness holds
    least_alarm: float = 40.0  # samples for a marginal error; evidence² times that for others
    onset: int = 12  # samples in which every test has had its say on a new error
    blatant: float = 1.3  # times its limit, from which a stuck or noisy sensor is never let go
    habituation: float = 1.3  # raises a sensor's limits after an alarm that faded by itself; tuned
    most_habit: float = 2.0  # a stronger alarm raises them to its own evidence, up to this
    habit_span: float = 4000.0  # samples in which that wears off
    regrowth: float = 2.0  # times its size, at which a shifted offset is an alarm again
    shift_span: float = 128.0  # samples over which a shifted offset is averaged
    settling: float = 32.0  # and an accepted sensor's level

    # The plant
    warmup: int = 12  # samples before `clear` is said: a plain lie has been named by then
    upset_release: float = 0.7  # evidence below which an upset has ended
    upset_shifts: float = 2.0  # times as long as an offset, for which an upset is an alarm
    relearning: int = 240  # samples in which an accepted plant is only watched
    relearnt_margin: float = 4.0  # times the evidence seen then: it shows only a part of itself


@dataclass(frozen=True, eq=False)
class Promises(Calibration):
    """What the judge is told, and what was measured of it on the clean log."""

    windows: int
    shift_after: int  # the most samples for which a steady offset is an alarm; 0 for ever
    detectable: Floats  # (p,) the smallest bias that is named, in its units; infinite for none

    def check(self, plant: Plant) -> None:
        if self.detectable.shape != (len(plant.sensors),) or self.shift_after < 0:
            raise InputError("what the judge has learnt is not for this plant")


class Charge(IntEnum):
    NONE = 0
    DISPUTED = 1  # it or its best witnesses are wrong
    ACCUSED = 2


TEST = np.dtype([
    ("sign", "i8"), ("kind", "i8"), ("band", "i8"), ("abrupt", "i8"), ("habituates", "i8"),
])  # fmt: skip

PLANT = np.dtype([
    ("upset", "<i8"), ("frozen", "<i8"),  # samples for which each has been an alarm
    ("overtaken", "<f8"),  # charges younger than this came with an upset or a freeze just now
    ("upset_habit", "<f8"),  # the evidence of an upset that is no longer an alarm
    ("relearning_left", "<i8"),  # samples
    ("bar", "<f8", MOST_TESTS),  # 1 or more: the evidence that accuses, raised while many are off
    ("allowance", "<f8", MOST_TESTS),  # 1 or more: divides the evidence against an accepted plant
    ("window_upset", "<i8"), ("window_frozen", "<i8"),  # at any sample of the open window
])  # fmt: skip

EPISODE = np.dtype([
    ("charge", "<i8"),
    ("test", "<i8"), ("group", "<i8"), ("since", "<i8"), ("source", "<i8"),  # as testified
    ("age", "<i8"), ("level", "<f8"),  # its last reading
    ("strength", "<f8"),  # the strongest evidence
    ("first", "<f8"), ("lately", "<f8"), ("size", "<f8"),  # its error: first, recent and largest
    ("beneath", "<f8"),  # the shifted offset that it came on top of
    ("stake", "<f8"),  # how far from rest it should have been when it had that size
    ("total", "<f8"), ("squares", "<f8"), ("count", "<i8"),  # of its errors
    ("quiet", "<f8"),  # samples that speak for its release,
    ("denied", "<i8"), ("borne_out", "<i8"),  # for another culprit, and for this one
    # After its release:
    ("undo", "<f8"), ("undo_index", "<i8"),  # the error that may yet be taken back, and until when
    ("shift", "<f8"), ("offset", "<f8"),  # an error that is no longer an alarm: then, and lately
    ("habit", "<f8"),  # 0 or more: the share by which its limits are raised
    ("adopting", "<i8"),  # readings since it was accepted, while its level is taken afresh
    ("allowance", "<f8", MOST_TESTS),  # as for the plant
    # Of the open window:
    ("readings", "<i8"), ("window_evidence", "<f8"), ("window_charge", "<i8"),  # the highest
    ("reported", "<f8"), ("expected", "<f8"), ("error_squares", "<f8"),  # sums, in the tag's units
])  # fmt: skip


class Record(NamedTuple):
    """What the judge carries between chunks."""

    plant: Structs  # (1,) of PLANT
    episodes: Structs  # (tags,) of EPISODE


def blank_record(tags: int) -> Record:
    record = Record(np.zeros(1, PLANT), np.zeros(tags, EPISODE))
    record.plant["bar"] = record.plant["allowance"] = record.episodes["allowance"] = 1
    return record


def court_of(
    rule: JudgeRule, shift_after: int, tests: Structs, record: Record
) -> tuple[Structs, Structs]:
    """`court`, one record with the rule, the tests and PLANT; and the `episodes`."""
    room = np.dtype([("crowd", "f8", (MOST_TESTS, MOST_LIARS + 1)), ("tests", TEST, MOST_TESTS)])
    court = joined(
        record.plant, room, **rule._asdict(), shift_after=shift_after, test_count=len(tests)
    )
    court["tests"][0, : len(tests)] = tests
    return court, joined(record.episodes, np.dtype([("strongest", "f8")]))  # evidence, at a sample
