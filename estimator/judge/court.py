"""The judge's constants, and all that it remembers. Errors are in deviations, times in samples."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from estimator.arrays import Floats, Structs
from estimator.bank import Calibration
from estimator.errors import InputError
from estimator.model.plant import Plant
from estimator.records import joined
from estimator.witnesses.relations import BANDS, SEATS
from estimator.witnesses.scene import MOST_TESTS

MOST_LIARS = 15
MOST_SUSPECTS = 32  # for one error. Those further off say little about it, and cost time.


class JudgeRule(NamedTuple):
    """ "Tuned" marks a value that was chosen on measured logs: see docs/detectors.md."""

    # Evidence
    caution: float = 1.5  # raises the others' limits while a finding is open; tuned
    near_miss_margin: float = 2.0  # a limit is this far above the run's own peaks too; tuned
    near_miss_span: int = 128  # samples; the parting tests have had their say on a lie by then
    habituation: float = 1.3  # raises a sensor's limits after an alarm that faded by itself; tuned
    most_habit: float = 2.0  # a stronger alarm raises them to its own evidence, up to this
    habit_span: float = 4000.0  # samples in which that, and a near miss, wear off

    # Blame. Margins and prices are log likelihood ratios.
    liars: int = 3  # that may lie at once. If more sensors are off, it is the process.
    freedom: float = 4.0  # ν: the usual choice for errors with heavy tails
    liar_price: float = 2.0  # so one liar is about seven times as likely as two
    band_weight: float = 0.5  # of the band in which an error was found, beside the level; tuned
    own_weight: float = 3.0  # of a tag's own past, whose spread allows for its rarest moves; tuned
    move_doubt: float = 0.05  # no relation predicts a move better than this, once a run is old
    level_doubt: float = 0.15  # nor a level
    ordinary: float = 4.0  # the misfit of a group that is off by two spreads
    left_over: float = 0.1  # of a larger misfit, which the liars may leave unexplained
    upset_doubt: float = 16.0  # divides both in an upset, where a few liars may fit by chance
    decisive: float = 8.0  # the margin that names a sensor; tuned
    decisive_step: float = 4.0  # if it has just stepped, which the equations no longer show; tuned
    decisive_alone: float = 14.0  # if one sample, or the level, is all there is to go by; tuned
    glaring: float = 3.0  # evidence beyond which less is asked, in proportion; tuned
    cleared: float = 1.0  # by which others must be likelier, for it to be no suspect at all
    contested: float = 1.5  # evidence from which a move that names nobody is an alarm; tuned
    dispute_hold: int = 24  # samples for which that alarm outlasts its evidence
    home: float = 0.35  # of a move, within which it must end from its anchor to be a return; tuned
    home_spreads: float = 2.5  # the least move that the anchor can tell to be a return
    undoing: int = 300  # samples after a release in which the opposite move ends the same lie

    # Release
    gone: float = 0.25  # share of its size below which an error has gone; tuned
    leap: float = 5.0  # times its usual one-step error, for a step back to be one
    patience: float = 4.0  # quiet samples that release, and as many again for every 16 of age
    most_patience: float = 24.0
    astray: float = 1.5  # spreads from its anchor, beyond which a slow mean has learnt a lie
    absence: int = 10  # missing readings after which an accusation is no longer an alarm
    short_stop: int = 100  # or samples of a stop, so that a cycling unit sends no alert each time
    holding: float = 0.5  # of its limit, above which a test that needs no witness holds
    least_alarm: float = 32.0  # samples for a marginal error; evidence² times that for others
    onset: int = 12  # samples in which every test has had its say on a new error
    blatant: float = 1.3  # times its limit, from which a stuck or noisy sensor is never let go
    regrowth: float = 2.0  # times its size, at which a shifted offset is an alarm again
    shift_span: float = 128.0  # samples over which a shifted offset is averaged
    settling: float = 32.0  # and an accepted sensor's level

    # The plant
    warmup: int = 12  # samples before `clear` is said: a plain lie has been named by then
    upset_release: float = 0.7  # evidence below which an upset has ended
    upset_shifts: float = 2.0  # times as long as an offset, for which an upset is an alarm
    relearning: int = 240  # samples in which an accepted plant is only watched
    relearnt_margin: float = 4.0  # times the evidence seen then: it shows only a part of itself

    def for_sensitivity(self, sensitivity: float) -> "JudgeRule":
        """Whoever wants smaller lies found wants them named too."""
        return self._replace(
            decisive=self.decisive / sensitivity,
            decisive_step=self.decisive_step / sensitivity,
            decisive_alone=self.decisive_alone / sensitivity,
        )


@dataclass(frozen=True, eq=False)
class Promises(Calibration):
    """What the judge is told, and what was measured of it on the clean log."""

    windows: int
    shift_after: int  # the most samples for which a steady offset is an alarm; 0 for ever
    detectable: Floats  # (p,) the smallest bias that is named, in its units; infinite for none

    def check(self, plant: Plant) -> None:
        if self.detectable.shape != (len(plant.sensors),) or self.shift_after < 0:
            raise InputError("what the judge has learnt is not for this plant")


TEST = np.dtype([
    ("sign", "i8"), ("kind", "i8"), ("band", "i8"), ("abrupt", "i8"), ("habituates", "i8"),
    ("in_a_stop", "i8"),
])  # fmt: skip

PLANT = np.dtype([
    ("upset", "<i8"), ("frozen", "<i8"),  # samples for which each has been an alarm
    ("overtaken", "<f8"),  # charges younger than this came with an upset or a freeze just now
    ("upset_habit", "<f8"),  # the evidence of an upset that is no longer an alarm
    ("relearning_left", "<i8"),  # samples
    ("allowance", "<f8", MOST_TESTS),  # 1 or more: divides the evidence against an accepted plant
    ("window_upset", "<i8"), ("window_frozen", "<i8"),  # at any sample of the open window
])  # fmt: skip

EPISODE = np.dtype([
    ("accused", "<i8"),
    ("test", "<i8"), ("since", "<i8"), ("source", "<i8"),  # as testified
    ("age", "<i8"), ("level", "<f8"),  # its last reading
    ("strength", "<f8"),  # the strongest evidence
    ("first", "<f8"), ("lately", "<f8"), ("size", "<f8"),  # its error: first, recent and largest
    ("beneath", "<f8"),  # the shifted offset that it came on top of
    ("stake", "<f8"),  # how far from rest it should have been when it had that size
    ("total", "<f8"), ("squares", "<f8"), ("count", "<i8"),  # of its errors
    ("quiet", "<f8"),  # samples that speak for its release,
    ("lull", "<i8"),  # and since a sign that needs no witness last held
    # An error that may be another's: samples of alarm, and the evidence against its level then.
    ("dispute_left", "<i8"), ("disputed", "<f8"), ("rival", "<i8"),
    # After its release:
    ("undo", "<f8"), ("undo_index", "<i8"),  # the error that may yet be taken back, and until when
    ("shift", "<f8"), ("offset", "<f8"),  # an error that is no longer an alarm: then, and lately
    ("habit", "<f8", MOST_TESTS),  # 1 or more: raises its limits after near misses and faded alarms
    ("peak", "<f8", MOST_TESTS), ("last_peak", "<f8", MOST_TESTS),  # in this span and the last
    ("adopting", "<i8"),  # readings since it was accepted, while its level is taken afresh
    ("allowance", "<f8", MOST_TESTS),  # as for the plant
    # Of the open window:
    ("readings", "<i8"), ("window_evidence", "<f8"),
    ("window_accused", "<i8"), ("window_disputed", "<i8"),
    ("reported", "<f8"), ("expected", "<f8"), ("error_squares", "<f8"),  # sums, in the tag's units
])  # fmt: skip

# Of one sample: its strongest evidence; its best margin beyond what is needed, and for which test.
CHARGE = np.dtype([("strongest", "f8"), ("surplus", "f8"), ("charge", "i8")])

_SIZE = MOST_SUSPECTS + 1  # the last is the error

SCRATCH = np.dtype([
    # The hearing of one error: see `equations.py` and `blame.py`.
    ("suspects", "i8", MOST_SUSPECTS), ("summoned", "i8"), ("weight", "f8", BANDS),
    ("places", "i8", SEATS + 2), ("terms", "f8", SEATS + 2),  # of one equation
    ("sums", "f8", (BANDS, _SIZE, _SIZE)), ("factor", "f8", (BANDS, MOST_LIARS, _SIZE)),
    ("pull", "f8", (BANDS, _SIZE)), ("say", "f8", (BANDS, _SIZE)),  # last row and diagonal, as left
    ("tests", TEST, MOST_TESTS),
])  # fmt: skip


class Record(NamedTuple):
    """What the judge carries between chunks."""

    plant: Structs  # (1,) of PLANT
    episodes: Structs  # (tags,) of EPISODE


def blank_record(tags: int) -> Record:
    record = Record(np.zeros(1, PLANT), np.zeros(tags, EPISODE))
    record.plant["allowance"] = 1
    record.episodes["allowance"] = record.episodes["habit"] = 1
    return record


def court_of(
    rule: JudgeRule, shift_after: int, tests: Structs, record: Record
) -> tuple[Structs, Structs]:
    """`court`, one record with the rule, the tests and PLANT; and the `episodes`."""
    court = joined(
        record.plant, SCRATCH, **rule._asdict(), shift_after=shift_after, test_count=len(tests)
    )
    court["tests"][0, : len(tests)] = tests
    return court, joined(record.episodes, CHARGE)
