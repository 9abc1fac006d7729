"""Noise never repeats, so a sensor whose noise does is playing back a recording.

It needs no witness and no model. That is why it can catch a recording of every sensor at once.
"""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Struct, Structs
from estimator.bank import Bank, Entry
from estimator.detectors.interface import Sign
from estimator.detectors.recording.matching import MATCH, Learnt, RecordingRule, Tape, listen
from estimator.detectors.testimony import Lesson, SampleDetector, Test, examines
from estimator.errors import InputError
from estimator.samples import Chunk, Kind

_MOST_SAMPLES, _MOST_READINGS = 1 << 16, 1 << 23  # that are remembered, at one byte a reading
_LIMIT = 0.2  # a copy is this far off with added noise of about half its own
_MARGIN = 0.4  # of the least distance in the clean log
_REPEATS = 0.1  # a tag that came nearer than this in the clean log repeats itself honestly
_ANYTHING = 1e-9  # a limit at which distances are measured, and nothing matches


class RecordingKit(NamedTuple):
    """It needs no word from the judge, so it listens to the whole chunk beforehand."""

    own: Structs  # (tags, rows) of ECHO
    first: int


class Recording(SampleDetector):
    name = "recording"
    constants = RecordingRule
    learns = Learnt
    names_a_bias = False
    tests = (Test(Sign(40, "its noise repeats an earlier stretch"), Kind.REPLAY, habituates=False),)

    @classmethod
    def unlimited(cls, tags: int) -> Learnt:
        return Learnt(np.ones(tags), np.zeros(tags))

    @classmethod
    def learn(cls, lesson: Lesson) -> Learnt:
        return learn_textures(lesson.clean, lesson.relations.inputs)

    @classmethod
    def check(cls, bank: Bank, entry: Entry) -> None:
        super().check(bank, entry)
        if not 16 <= entry.constants.span <= 1024 or (entry.learnt.usual <= 0).any():
            raise InputError("the detector 'recording' has a span or a size that it cannot have")

    def initial_state(self) -> Tape:
        return _blank_tape(self.tags, listening=self.learnt.limit.any())

    def echoes(self, state: Tape, chunk: Chunk) -> Structs:
        return listen(self.rule, self.learnt, state, chunk.index, chunk.values)[0]

    def take_kit(self, state: Tape, chunk: Chunk, first: int) -> RecordingKit:
        return RecordingKit(self.echoes(state, chunk), first)

    def return_kit(self, kit: RecordingKit, state: Tape) -> None:
        """The tape has moved on already."""


def learn_textures(clean: Chunk, inputs: int) -> Learnt:
    tags = len(clean.values)
    usual = np.ones(tags)
    for i, readings in enumerate(clean.values):
        sizes = np.abs(np.diff(readings, 2))
        # The second difference of a straight line is rounding, and no texture.
        sizes = sizes[sizes > 1e-9 * np.abs(readings[2:])]
        usual[i] = np.median(sizes) if len(sizes) else 1.0
    sensors, tape = np.arange(tags) >= inputs, _blank_tape(tags, listening=True)
    measuring = Learnt(usual, _ANYTHING * sensors)
    _, nearest = listen(RecordingRule(), measuring, tape, clean.index, clean.values)
    return Learnt(usual, np.minimum(_MARGIN * nearest, _LIMIT) * (nearest > _REPEATS) * sensors)


def _blank_tape(tags: int, *, listening: bool) -> Tape:
    memory = min(_MOST_SAMPLES, _MOST_READINGS // tags) if listening else 1
    matches = np.zeros(tags, MATCH)
    matches["last"] = matches["change"] = np.nan
    rings = np.zeros(memory, np.int64), np.zeros((tags, memory), np.int8)
    return Tape(np.zeros(1, np.int64), *rings, matches)


@examines(RecordingKit)
def _examine(kit: RecordingKit, now: Struct, tags: Structs, row: int) -> None:
    for i in range(len(kit.own)):
        said, echo = tags[i].testimony[kit.first], kit.own[i, row]
        said.surprise = tags[i].evidence[kit.first] = echo.evidence
        said.since, said.source = echo.since, echo.source
