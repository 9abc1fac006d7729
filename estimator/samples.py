"""What goes into a step, and what comes out."""

from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from estimator.arrays import Codes, Flags, Floats, Ints, Structs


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


class Kind(IntEnum):
    """How a sensor is wrong. The numbers are stored in databases: never change them."""

    NONE = 0
    STUCK = 1
    BIAS = 2
    DRIFT = 3
    NOISE = 4
    REPLAY = 5
    OTHER = 6


class FindingState(IntEnum):
    """The numbers are stored in databases: never change them."""

    OPEN = 0
    SHIFTED = 1  # a steady offset that is no longer an alarm
    ACCEPTED = 2  # from here on it is closed
    ENDED = 3


class Condition(IntEnum):
    """How a sensor stands. The numbers are stored in databases: never change them."""

    OK = 0
    ACCUSED = 1
    SHIFTED = 2
    MISSING = 3


# A finding as it stood at the end of one window. Times are periods since 1970.
NOTE = np.dtype(
    [
        *((name, "i8") for name in ("time", "finding", "sensor", "kind", "state", "incident")),
        ("started", "i8"),
        ("last_end", "i8"),  # of the last window that bore it out
        ("size", "f8"),
        ("reported", "f8"),  # in that window
        ("expected", "f8"),
        ("sign", "i8"),  # the code of a detector's Sign, or 0
        ("source", "i8"),  # whence a recording has the reading at `started`, or `windows.NEVER`
    ]
)


@dataclass(frozen=True, eq=False)
class Chunk:
    """Consecutive rows on the plant's time grid. NaN is a missing value; a gap has no row."""

    index: Ints  # (rows,) periods since 1970, strictly increasing, also from chunk to chunk
    values: Floats  # (tags, rows) in the order of Plant.tags: inputs, then sensors


class Reconstruction(NamedTuple):
    """What each sensor should have read in each row, in its units."""

    expected: Floats  # (p, rows)
    spread: Floats  # (p, rows) the standard deviation of an honest reading about that


@dataclass(frozen=True, eq=False)
class Estimates:
    """The secure estimate for each row of a chunk, from the samples before that row."""

    index: Ints  # (rows,)
    x: Floats  # (n, rows); NaN where an input or most sensors are missing
    choice: Ints  # (rows,) the number of the observer that gave it
    disagreement: Floats  # (rows,) that observer's π; NaN where x is
    observers: Floats  # (rows, observers, n) every observer's own x̂ if traced, else no rows
    distrusted: Flags  # (rows, p) read by that observer, but ignored; no columns in an exact bank
    readings: Reconstruction | None = None  # if traced, from a detector that uses no observers


@dataclass(frozen=True, eq=False)
class Verdicts:
    """One entry for each window that a chunk completed. A run of empty windows is one entry."""

    start: Ints  # periods since 1970
    end: Ints  # exclusive
    status: Codes  # a Status
    basis: Codes  # a Basis
    isolated: Flags  # (windows, p)
    voted: Flags  # (windows, p) the paper's Algorithm 1; nobody where no sample voted
    vote_share: Floats  # NaN where no sample voted
    missing: Flags  # (windows, tags) those that lack a value in at least one row
    evidence: Floats  # (windows, p) against each sensor; 1 is the alarm level; NaN if not judged
    reported: Floats  # (windows, p) the mean reading; NaN without one
    expected: Floats  # (windows, p) what it should have been; NaN if not judged
    frozen: Flags  # every sensor only repeats its last reading
    suspects: Ints  # (windows, p) sensor numbers, most suspect first, padded with -1
    changed: Flags  # status or isolated differs from the last judged window's: one alert
    previous: Flags  # (windows, p) isolated of the last judged window before this one
    incident: Ints  # 1, 2, … in an alarmed window, else 0
    notes: Structs  # of NOTE, on the findings, in time order. Not one for each window.
