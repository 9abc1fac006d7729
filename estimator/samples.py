"""What goes into a step, and what comes out."""

from dataclasses import dataclass
from enum import IntEnum

from estimator.arrays import Codes, Flags, Floats, Ints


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
    """The secure estimate for each row of a chunk, from the samples before that row."""

    index: Ints  # (rows,)
    x: Floats  # (n, rows); NaN where an input or most sensors are missing
    choice: Ints  # (rows,) the number of the observer that gave it
    disagreement: Floats  # (rows,) that observer's π; NaN where x is
    observers: Floats  # (rows, observers, n) every observer's own x̂ if traced, else no rows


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
    suspects: Ints  # (windows, p) sensor numbers, most suspect first, padded with -1
    changed: Flags  # status or isolated differs from the last judged window's: one alert
    previous: Flags  # (windows, p) isolated of the last judged window before this one
    incident: Ints  # 1, 2, … in an alarmed window, else 0
