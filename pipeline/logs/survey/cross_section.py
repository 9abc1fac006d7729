"""A bounded sample of a whole table that keeps rows of nearby times together.

Time is cut into short stretches, and each stretch is kept or not as a whole, by a hash. So two
rows for the same moment are both in the sample or both out, however far apart the file has them.
A table of up to `2 * most_rows` rows is kept entire.
"""

import numpy as np

from estimator.arrays import Floats, Ints
from pipeline.logs.table import Batch, joined

_ROWS_IN_A_STRETCH = 256
_GOLDEN = np.uint64(0x9E37_79B9_7F4A_7C15)  # its multiples spread evenly


class CrossSection:
    def __init__(self, most_rows: int) -> None:
        self._most_rows, self._stretch_us, self._bar = most_rows, 0, np.inf
        self._batches: list[Batch] = []
        self._ranks: list[Floats] = []

    def add(self, time: Ints, batch: Batch) -> None:
        if not self._stretch_us:
            steps = np.abs(np.diff(time))
            usual_us = np.median(steps[steps > 0]) * (steps > 0).mean() if steps.any() else 1
            self._stretch_us = int(np.clip(usual_us * _ROWS_IN_A_STRETCH, 1, 1 << 50))
        stretch, offset = np.divmod(time, self._stretch_us)
        ranks = (stretch.astype(np.uint64) * _GOLDEN >> np.uint64(40)) + offset / self._stretch_us
        kept = ranks <= self._bar
        self._batches.append(batch if kept.all() else batch.where(kept))
        self._ranks.append(ranks[kept])
        if sum(map(len, self._ranks)) > 2 * self._most_rows:
            self._thin()

    def rows(self) -> Batch | None:
        return joined(self._batches) if self._batches else None

    def _thin(self) -> None:
        ranks = np.concatenate(self._ranks)
        self._bar = np.partition(ranks, self._most_rows)[self._most_rows]
        kept = ranks <= self._bar
        kept &= np.cumsum(kept) <= 1.5 * self._most_rows  # in case all rows have one time
        self._batches, self._ranks = [joined(self._batches).where(kept)], [ranks[kept]]
