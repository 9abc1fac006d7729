"""A fitted plant's stage, detectors and judge, put together."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.bank import Bank, Entry
from estimator.detectors.interface import Assessment, Detector, Drift, Protection, States
from estimator.detectors.testimony import SampleDetector, check_spans
from estimator.errors import InputError
from estimator.judge.court import (
    MOST_LIARS,
    TEST,
    JudgeRule,
    Promises,
    Record,
    blank_record,
    court_of,
)
from estimator.judge.loop import compiled_loop
from estimator.judge.plant import accept
from estimator.records import give_back
from estimator.running.units import modes
from estimator.samples import Chunk, Reconstruction
from estimator.witnesses.relations import LEVEL, NOBODY, TURN, Relations, Role
from estimator.witnesses.scene import Memory, WitnessesRule, initial_memory, scene_of

_USUAL_SPREADS = 3.0


class Witnesses(Detector):
    """The shared stage, as a bank lists it. It accuses nobody."""

    name = "witnesses"
    constants = WitnessesRule
    learns = Relations
    signs = ()

    @classmethod
    def check(cls, bank: Bank, entry: Entry) -> None:
        if entry.learnt is None:
            raise InputError("the witnesses have learnt nothing")
        check_spans(entry)
        entry.learnt.check(len(bank.plant.inputs), len(bank.plant.tags))


class Judge(Detector):
    """The judge, as a bank lists it: first, then the witnesses, and then the detectors."""

    name = "judge"
    constants = JudgeRule
    learns = Promises
    signs = ()

    @classmethod
    def check(cls, bank: Bank, entry: Entry) -> None:
        if entry.learnt is None or entry.constants.liars > MOST_LIARS:
            raise InputError("the judge has learnt nothing, or allows for too many liars")
        check_spans(entry)
        entry.learnt.check(bank.plant)


class Hearing:
    """It holds no state of its own, so one object serves every log."""

    def __init__(self, judge: Entry, witnesses: Entry, detectors: Sequence[SampleDetector]) -> None:
        self.rule: JudgeRule = judge.constants
        self.promises: Promises = judge.learnt
        self.relations: Relations = witnesses.learnt
        self.detectors, self._stage = detectors, witnesses.constants
        tests = [test for detector in detectors for test in detector.tests]
        self.tests = np.array([(sign.code, *rest) for sign, *rest in tests], TEST)
        ends = np.cumsum([len(detector.tests) for detector in detectors]).tolist()
        self.columns = {
            d.name: slice(end - len(d.tests), end) for d, end in zip(detectors, ends, strict=True)
        }

    def initial_state(self) -> States:
        return {
            Judge.name: blank_record(len(self.relations.role)),
            Witnesses.name: initial_memory(self.relations),
            **{detector.name: detector.initial_state() for detector in self.detectors},
        }

    def hear(
        self,
        states: States,
        chunk: Chunk,
        closes: Ints,
        *,
        traced: bool = False,
        peaks: Floats | None = None,
    ) -> Assessment:
        """The windows that end after so many of the chunk's rows. It moves `states` on."""
        relations, memory, record = self.relations, states[Witnesses.name], states[Judge.name]
        sensors = len(relations.role) - relations.inputs
        kits = tuple(
            d.take_kit(states[d.name], chunk, self.columns[d.name].start) for d in self.detectors
        )
        running = modes(relations.units, memory.tags[:-1], chunk.values)
        scene = scene_of(self._stage, relations, memory)
        court = court_of(self.rule, self.promises.shift_after, self.tests, record)
        onset, source = np.zeros((2, len(closes), sensors), np.int64)
        found = Assessment.blank(len(closes), sensors)._replace(
            onset=onset, source=source, size=np.full(onset.shape, np.nan)
        )
        trace = Reconstruction(*np.zeros((2, sensors * traced, len(chunk.index))))
        outputs = found, trace, np.zeros((0, 0, 0)) if peaks is None else peaks
        compiled_loop()(*scene, kits, *court, chunk.index, chunk.values, running, closes, *outputs)
        for records, state in zip((*scene, *court), (*memory, *record), strict=True):
            give_back(records, state)
        for detector, kit in zip(self.detectors, kits, strict=True):
            detector.return_kit(kit, states[detector.name])
        return found._replace(rows=self._as_read(trace)) if traced else found

    def accept(self, states: States, sensors: Flags) -> None:
        tags = np.append(np.zeros(self.relations.inputs, bool), sensors)
        record, memory = cast(Record, states[Judge.name]), cast(Memory, states[Witnesses.name])
        accept(self.rule, record, memory, tags, whole=bool(sensors.all()))

    def protection(self) -> Protection:
        relations, tags = self.relations, len(self.relations.role)
        reach = np.min([detector.reach(relations) for detector in self.detectors], axis=0)
        sensors = range(relations.inputs, tags)
        witnesses = [[j for j in relations.witnesses_of(i) if j < tags] for i in sensors]
        return Protection(self.promises.detectable, witnesses, (reach * relations.scale)[sensors])

    def drift(self, states: States) -> Drift:
        """A sensor that drifts makes those that it witnesses seem to. But it can be in only one of
        their groups, so each sensor counts by the better of its best two."""
        relations, sensors = self.relations, slice(self.relations.inputs, None)
        errors, spread = (
            states[Witnesses.name].tags["baseline"][:-1, :2],
            relations.spread[:, :2, LEVEL],
        )
        usual = np.hypot(_USUAL_SPREADS * spread, relations.tolerance[:, None])
        exists = relations.members[:, :2, 0] != NOBODY
        is_denied = exists[:, 1] & (np.abs(errors[:, 1] - errors[:, 0]) > usual[:, 1])
        group = (is_denied & (np.abs(errors[:, 1]) < np.abs(errors[:, 0])))[:, None].astype(int)
        scale = np.where(exists[:, 0], relations.scale, np.nan)
        error, usual = (np.take_along_axis(x, group, 1)[:, 0] * scale for x in (errors, usual))
        episodes = states[Judge.name].episodes
        is_open = (episodes["accused"] != 0) | (episodes["shift"] != 0)
        anchors = np.flatnonzero(self.tests["band"] == LEVEL)
        widening = episodes["allowance"][:, anchors].max(axis=1, initial=1)
        widening[~is_open] *= self.rule.caution if is_open.any() else 1
        return Drift(error[sensors], usual[sensors], widening[sensors])

    def _as_read(self, trace: Reconstruction) -> Reconstruction:
        """Angles come back onto their dial. Only a counter's increase is known, not its total."""
        sensors = slice(self.relations.inputs, None)
        role, centre = self.relations.role[sensors], self.relations.centre[sensors, None]
        angles, lowest = role == Role.ANGLE, centre - TURN / 2
        trace.expected[angles] = (lowest + (trace.expected - lowest) % TURN)[angles]
        trace.expected[role == Role.COUNTER] = np.nan
        return trace
