"""What the secure estimate gives for a chunk, whichever kind of bank made it."""

from typing import NamedTuple

import numpy as np

from estimator.arrays import Flags, Floats, Ints
from estimator.bank import Bank


class SecureEstimate(NamedTuple):
    """The arrays for the other kind of bank are empty."""

    # For each row, from the samples before it:
    x: Floats  # (n, rows), even where too little data makes it only a guess
    choice: Ints  # the observer that gave it
    disagreement: Floats  # that observer's π
    observers: Floats  # (rows, observers, n) every x̂ if traced, else no rows
    # For each window:
    voted: Flags  # (windows, p) the sensors that the estimate mostly did without
    vote_share: Floats  # NaN where no sample voted

    # An exact bank, for each window:
    closing_x: Floats  # (n, windows) after its last row
    sound: Flags  # π had by then held its bound for long enough to believe the error bound

    # A grouped bank, for each row: see `grouped.assurance`.
    distrusted: Flags  # (rows, p) the sensors that the observer on all of them is ignoring
    margin: Floats  # the estimate is within this of an honest group that never lacked anything
    transient: Floats  # what may be left of the last cold start, as |e / scale|
    split: Flags  # the groups disagree by more than q sensors can explain

    @classmethod
    def blank(cls, bank: Bank, rows: int, windows: int, *, trace: bool) -> "SecureEstimate":
        (p, n), grouped = bank.plant.C.shape, bank.is_grouped
        return cls(
            x=np.empty((n, rows)),
            choice=np.empty(rows, np.int64),
            disagreement=np.empty(rows),
            observers=np.empty((rows * trace, len(bank.observers), n)),
            voted=np.empty((windows, p), bool),
            vote_share=np.empty(windows),
            closing_x=np.empty((n, 0 if grouped else windows)),
            sound=np.empty(0 if grouped else windows, bool),
            distrusted=np.empty((rows, p * grouped), bool),
            margin=np.empty(rows * grouped),
            transient=np.empty(rows * grouped),
            split=np.empty(rows * grouped, bool),
        )
