"""What goes into a step, and what comes out."""

from dataclasses import dataclass
from enum import IntEnum

from estimator.arrays import Flags, Floats, Ints


class Status(IntEnum):
    """A window's verdict. The numbers are stored in databases: never change them."""

    WARMUP = 0
    NO_DATA = 1
    CLEAR = 2  # from here on a window is judged
    ISOLATED = 3  # from here on it is alarmed
    AMBIGUOUS = 4
    UNEXPLAINED = 5


class Basis(IntEnum):
    """The test that decided a verdict. The numbers are stored in databases: never change them."""

    CERTIFIED = 0
    CALIBRATED = 1
    VOTE = 2


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive rows on the plant's time grid. NaN is a missing value; a gap has no row."""

    index: Ints  # (rows,) periods since 1970, strictly increasing, also from chunk to chunk
    values: Floats  # (tags, rows) in the order of Plant.tags: inputs, then sensors


@dataclass(frozen=True, eq=False)
class Estimates:
    """The secure estimate for each row of a chunk, from the samples before that row.

    A set of tags is a bit mask: bit i stands for the plant's sensor i.
    """

    index: Ints  # (rows,)
    x: Floats  # (n, rows); NaN where an input or most sensors are missing
    excluded: Ints  # (rows,) the sensors outside the chosen subset
    disagreement: Floats  # (rows,) that subset's π; NaN where x is
    observers: Floats  # (rows, observers, n) every observer's own x̂ if traced, else no rows
    residuals: Floats  # (rows, hypotheses, p) as the calibrated test saw them if traced, else none


@dataclass(frozen=True, eq=False)
class Verdicts:
    """One entry for each window that a chunk completed. Sets of tags are bit masks.

    Whole windows without any row are one NO_DATA entry, however many they are.
    """

    start: Ints  # periods since 1970
    end: Ints  # exclusive
    status: Ints  # a Status
    basis: Ints  # a Basis
    isolated: Ints
    voted: Ints  # the paper's Algorithm 1; empty where no sample voted
    vote_share: Floats  # NaN where no sample voted
    missing_sensors: Ints  # those that lack a value in at least one row
    missing_inputs: Ints  # bit i stands for input i
    evidence: Floats  # (windows, p) against each sensor; 1 is the alarm level; NaN if not judged
    suspects: Ints  # (windows, p) sensor numbers, most suspect first, padded with -1
    changed: Flags  # status or isolated differs from the last judged window's: one alert
    previous: Ints  # isolated of the last judged window before this one
    incident: Ints  # 1, 2, … in an alarmed window, else 0
