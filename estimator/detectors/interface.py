"""What a detector is given, and what it must answer."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from estimator.arrays import Arrays, Codes, Flags, Floats, Ints
from estimator.bank import Bank, Calibration, Entry
from estimator.errors import InputError
from estimator.incidents.hysteresis import Standing
from estimator.samples import Chunk, Reconstruction
from estimator.secure.loop import SecureEstimate, estimate
from estimator.windows import Clock, Windows, WindowsRule, cut_windows

States = dict[str, Arrays]  # one for each of a bank's detectors, by its stored name

SURELY = 1.2  # times the alarm level of some six sigma: enough for nine windows in ten


@dataclass(frozen=True, eq=False)
class Observed:
    """A chunk, cut into windows, with its secure estimate."""

    chunk: Chunk
    roles: Codes  # (rows,) what each row is to the observers: see `windows.py`
    windows: Windows
    estimate: SecureEstimate
    traced: bool


def observe(
    bank: Bank, clock: Clock, estimator: Arrays, chunk: Chunk, *, trace: bool = False
) -> Observed:
    """All that comes before a detector. It moves the clock and the estimator on."""
    chunk = Chunk(
        np.require(chunk.index, np.int64, ["C", "W"]),
        np.require(chunk.values, np.float64, ["C", "W"]),
    )
    roles, windows = cut_windows(bank.plant, bank.rule.of(WindowsRule), clock, chunk)
    secure = estimate(bank, estimator, chunk.values, roles, windows.close, trace=trace)
    return Observed(chunk, roles, windows, secure, trace)


class Assessment(NamedTuple):
    """A detector's word on each window that a chunk completes."""

    status: Codes
    basis: Codes
    isolated: Flags  # (windows, p)
    candidates: Flags  # (windows, p) the sensors in any best explanation
    evidence: Floats  # (windows, p) 1 is the alarm level; NaN if not judged
    # (windows, p) in the sensor's units:
    reported: Floats  # the mean reading; NaN without one
    expected: Floats  # what it should have been; NaN if not judged
    scatter: Floats  # the root mean square of the samples' errors about their mean
    # What only some detectors can tell:
    kind: Codes  # (windows, p) a Kind, for the whole episode so far; NONE for no opinion
    shifted: Flags  # (windows, p) it has a steady offset, which is no longer an alarm
    # (windows, p) or no rows: the grid index at which an accused sensor went wrong, or NEVER if it
    # was wrong from the start.
    onset: Ints
    frozen: Flags  # (windows,) every sensor only repeats its last reading
    sign: Codes  # (windows, p) the code of the Sign for which a sensor is isolated; else 0
    # (windows, p) or no rows: for a recording that is played back, the grid index from which the
    # reading at `onset` was taken; else NEVER.
    source: Ints
    size: Floats  # (windows, p) or no rows: that of an isolated sensor's error, as in `findings`
    rows: Reconstruction | None = None  # if traced

    @classmethod
    def blank(cls, windows: int, sensors: int) -> "Assessment":
        status, basis = np.zeros((2, windows), np.int8)
        isolated, candidates, shifted = np.zeros((3, windows, sensors), bool)
        evidence, reported, expected = np.full((3, windows, sensors), np.nan)
        return cls(
            *(status, basis, isolated, candidates, evidence, reported, expected),
            scatter=np.zeros((windows, sensors)),
            kind=np.zeros((windows, sensors), np.int8),
            shifted=shifted,
            onset=np.zeros((0, sensors), np.int64),
            frozen=np.zeros(windows, bool),
            sign=np.zeros((windows, sensors), np.int8),
            source=np.zeros((0, sensors), np.int64),
            size=np.zeros((0, sensors)),
        )


class Protection(NamedTuple):
    detectable: Floats  # (p,) the smallest bias that is named, in its units; infinite for none
    witnesses: list[list[int]]  # for each sensor the tags that it is checked against, best first
    reach: Floats  # (p,) the largest error that can stand, however slowly it grew; or infinite


class Drift(NamedTuple):
    """How each sensor stands against the clean log. Each is (p,), and NaN where it is unknown."""

    error: Floats  # how far it has moved from its witnesses, in its units
    usual: Floats  # the most that the clean log would explain
    widening: Floats  # what its reach has been multiplied by


class Sign(NamedTuple):
    """Why a sensor was accused. Databases store both parts: never change or reuse them."""

    code: int  # 1 to 127, and no other sign's
    reason: str = ""  # in an engineer's words, such as "it made a step that it cannot make"


class Detector(ABC):
    """A kind of entry in a bank."""

    name: ClassVar[str]  # in banks, states and findings: never change it
    version: ClassVar[int] = 1  # of its logic. It keeps the old logic for an entry that is older.
    constants: ClassVar[type]  # a NamedTuple of numbers, whose defaults go into new banks
    learns: ClassVar[type | None] = None  # the type of `Entry.learnt`
    signs: ClassVar[tuple[Sign, ...]]

    @classmethod
    def entry(cls, learnt: Any = None) -> Entry:
        """For a new bank."""
        return Entry(cls.name, cls.version, cls.constants(), learnt)

    @classmethod
    @abstractmethod
    def check(cls, bank: Bank, entry: Entry) -> None:
        """Raise InputError unless the entry fits the bank. Compiled loops trust it afterwards."""


class WindowDetector(Detector):
    """It gives whole verdicts, so a bank has at most one. It has one sign, and holds no state."""

    adapts: ClassVar[bool] = False  # see `Panel`
    uses_witnesses: ClassVar[bool] = False

    def __init__(self, bank: Bank, entry: Entry) -> None:
        self.bank = bank

    @classmethod
    def check(cls, bank: Bank, entry: Entry) -> None:
        if not cls.serves(bank):
            raise InputError(f"the detector {cls.name!r} is not for this plant and its observers")
        if entry.learnt is not None:
            entry.learnt.check(bank.plant)

    @classmethod
    @abstractmethod
    def serves(cls, bank: Bank) -> bool:
        """Whether it can judge such a plant, with such observers."""

    @abstractmethod
    def initial_state(self) -> Arrays:
        """All that it carries from one sample to the next. Databases store it by these names."""

    @abstractmethod
    def assess(self, state: Arrays, standing: Standing, observed: Observed) -> Assessment:
        """Move `state` through a chunk. Where a log is cut into chunks must change no bit.

        `standing` is for `incidents.hysteresis`, which it may call as each window closes.
        """

    def accept(self, state: Arrays, sensors: Flags) -> None:
        """Take what these sensors do from now on as normal, if it is a detector that adapts."""

    def drift(self, state: Arrays) -> Drift:
        nothing = np.full(len(self.bank.plant.sensors), np.nan)
        return Drift(nothing, nothing, nothing)

    @abstractmethod
    def protection(self) -> Protection: ...

    @property
    def severity(self) -> Floats:
        """(p,) weighs each sensor's evidence in the order of an unexplained window's suspects."""
        return np.ones(len(self.bank.plant.sensors))


class ModelDetector(WindowDetector):
    """It judges by the plant's model, and more sharply once it has seen a clean log."""

    @classmethod
    @abstractmethod
    def calibrate(cls, bank: Bank, chunks: Sequence[Chunk]) -> Calibration:
        """The bank has no calibration yet, and each chunk is one clean log."""
