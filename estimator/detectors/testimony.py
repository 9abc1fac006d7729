"""The detectors that testify at every sample: what they are given, and what they answer.

Each has a few tests. A test holds a statistic against a limit, and the error behind it against a
floor. For a tag it sets

    surprise = statistic / limit
    evidence = min(surprise, |error| / floor)

So 1 is the alarm level, and an accusation is both surprising and large enough to matter. With them
go the `error` in deviations, the `group` of witnesses that showed it, the grid index `since` when,
and for a recording the `source` that the sample at `since` was taken from.
"""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple, TypeVar

import numpy as np
from numba.extending import overload

from estimator.arrays import Arrays, Flags, Floats, Struct, Structs
from estimator.bank import Bank, Entry
from estimator.detectors.interface import Detector, Sign
from estimator.errors import InputError
from estimator.kernel.compiler import plain
from estimator.records import give_back, joined
from estimator.samples import Chunk, Kind
from estimator.witnesses.relations import ALONE, GROUPS, NOBODY, Relations, check_shapes

F = TypeVar("F", bound=Callable[..., None])

UNREACHABLE = 1e30  # a limit that switches a test off
OWN = NOBODY  # the band of a test that needs no witness to bear it out
_RECORDS = 3  # highest peaks that make a record
_STRICT = 0.75  # of the default tolerance, which itself varies a little with the rows used
_NOTHING = 1e-6


class Test(NamedTuple):
    """What the judge must know of a test."""

    sign: Sign
    kind: Kind  # NONE if that depends on how the error goes on
    band: int = OWN  # in which the other groups of witnesses should see the same error
    abrupt: bool = False  # the reading itself jumped, which is evidence that it is the one at fault
    habituates: bool = True  # an alarm that fades by itself makes the next one harder to raise
    in_a_stop: bool = False  # it can accuse a sensor whose unit is stopped


class Limits(NamedTuple):
    limit: Floats  # (tags, tests, GROUPS + 1) for each group that may show the error
    floor: Floats  # (tags, tests) in deviations


class Lesson(NamedTuple):
    """What a detector may learn from."""

    clean: Chunk  # with NaN for all that was left out
    levels: Floats  # (tags, rows) of the same, in deviations
    relations: Relations
    # (blocks, tags + 1, tests, GROUPS + 1): the largest statistic of each of its tests in each
    # block of the log, with weights that had not seen that block. The last tag is the plant.
    peaks: Floats
    is_held: Flags  # (tags,) it seldom moves, as a set point or a switch does
    is_judged: Flags  # (tags,) see `commissioning/learning.py`
    usual_tolerance: Floats  # (tags,) the default one, in deviations
    sensitivity: float
    drift_limit: Floats  # (tags,) in deviations; 0 where the user has set none

    def limits(self, margins: tuple[float, ...], floors: tuple[float, ...]) -> Limits:
        """limit = margin · record, and floor = so many default tolerances, for each test.

        A record is the geometric mean of the highest few peaks, so no one event decides it.
        A user who has set a tolerance below the default is taken at their word.
        """
        peaks = np.sort(self.peaks[:, :-1], axis=0)[-_RECORDS:]
        records = np.exp(np.log(np.maximum(peaks, _NOTHING)).mean(axis=0))
        tolerance = self.relations.tolerance[:, None]
        floor = np.maximum(np.outer(self.usual_tolerance, floors) / self.sensitivity, tolerance)
        is_strict = tolerance < _STRICT * self.usual_tolerance[:, None]
        limit = np.array(margins)[:, None] ** (1 / self.sensitivity) * records
        # A lesser group's record may be luck, as it is no better a witness.
        limit[:, :, :ALONE] = np.maximum.accumulate(limit[:, :, :ALONE], axis=2)
        limit[~self.is_judged] = UNREACHABLE
        return Limits(limit, np.where(is_strict, tolerance, floor))


class Remembered(NamedTuple):
    """The usual state of a detector."""

    tags: Structs  # (tags,)


class SampleDetector(Detector):
    """It knows nothing of the others, and holds no state. Its `Kit` is a NamedTuple of `own`, a
    record for each tag, and `first`, the number of its first test. A function marked with
    `examines` does its work."""

    tests: ClassVar[tuple[Test, ...]]
    remembers: ClassVar[np.dtype]  # of each tag
    Kit: ClassVar[type]
    names_a_bias: ClassVar[bool] = True  # else it is left out while small biases are tried

    def __init_subclass__(cls) -> None:
        cls.signs = tuple(test.sign for test in cls.tests)

    def __init__(self, tags: int, entry: Entry) -> None:
        self.tags, self.rule, self.learnt = tags, entry.constants, entry.learnt

    @classmethod
    def unlimited(cls, tags: int) -> Any:
        """What it would have learnt if every limit were 1 and no floor could be reached."""
        shape = tags, len(cls.tests)
        return Limits(np.ones((*shape, GROUPS + 1)), np.full(shape, UNREACHABLE))

    @classmethod
    def rehearsing(cls, lesson: Lesson) -> Any:
        """The same, with all that its statistics depend on. The lesson has no peaks yet."""
        return cls.unlimited(len(lesson.levels))

    @classmethod
    @abstractmethod
    def learn(cls, lesson: Lesson) -> Any:
        """Something of the type and shapes of `unlimited`, with a row for each tag."""

    @classmethod
    def check(cls, bank: Bank, entry: Entry) -> None:
        if entry.learnt is None:
            raise InputError(f"the detector {cls.name!r} has learnt nothing")
        blank = cls.unlimited(len(bank.plant.tags))._asdict()
        check_shapes(entry.learnt, (), **{name: np.shape(value) for name, value in blank.items()})
        check_spans(entry)
        if any((getattr(entry.learnt, name, np.ones(1)) < 0).any() for name in ("limit", "floor")):
            raise InputError(f"the detector {cls.name!r} has a limit below 0")

    def initial_state(self) -> Arrays:
        """All that it carries from one sample to the next. Databases store it by these names."""
        return Remembered(np.zeros(self.tags, self.remembers))

    def take_kit(self, state: Arrays, chunk: Chunk, first: int) -> Any:
        """Each record of `own` has the tag's state, what was learnt of it, and the rule."""
        return self.Kit(joined(state.tags, **self.learnt._asdict(), **self.rule._asdict()), first)

    def return_kit(self, kit: Any, state: Arrays) -> None:
        give_back(kit.own, state.tags)

    def reach(self, relations: Relations) -> Floats:
        """(tags,) the largest error that it lets stand however slowly that grew, in deviations."""
        return np.full(self.tags, np.inf)


def check_spans(entry: Entry) -> None:
    """Means are divided by these."""
    for name, value in entry.constants._asdict().items():
        if name.endswith(("span", "settling", "tick")) and value < 1:
            raise InputError(f"detectors.{entry.name}.constants.{name} must be 1 or more")


@plain
def testify(
    tag: Struct, own: Struct, first: int, test: int, statistic: float, error: float, since: int
) -> None:
    """Against the lead group."""
    said = tag.testimony[first + test]
    said.surprise = statistic / own.limit[test, tag.lead]
    said.error, said.group, said.since = error, tag.lead, since
    tag.evidence[first + test] = min(said.surprise, abs(error) / own.floor[test])


EXAMINERS: dict[type, Any] = {}


def examines(kit: type) -> Callable[[F], F]:
    """Mark `function(kit, now, tags, row)`, which testifies at every sample."""

    def note(function: F) -> F:
        EXAMINERS[kit] = function
        return function

    return note


def examine(kit: Any, now: Struct, tags: Structs, row: int) -> None:
    """By the function for the kit's type."""
    EXAMINERS[type(kit)](kit, now, tags, row)


@overload(examine, jit_options={"_nrt": False})
def _compiled_examine(kit, now, tags, row):  # type: ignore[no-untyped-def] # noqa: ANN001, ANN202
    function = plain(EXAMINERS[kit.instance_class])
    return lambda kit, now, tags, row: function(kit, now, tags, row)
