"""A log made ready for fitting: no holes, no wild readings, and comparable units."""

from dataclasses import dataclass, replace

import numpy as np

from estimator import limits
from estimator.arrays import Flags, Floats
from estimator.samples import Chunk

_LONGEST_BRIDGE = 3  # samples without a reading that a straight line may stand in for
_SETTLING = 10  # rows that a filter needs to forget a gap
_LOOKAHEAD = 2  # rows before a gap, which the smoother would mix with what follows it
_LEAST_UNBROKEN = 0.25  # share of the rows
_WILD_SPANS = 10


@dataclass(frozen=True, eq=False)
class TrainingLog:
    """Filters run through every row, but only the usable ones are learnt from."""

    u: Floats  # (rows, m + 1) standardised inputs, then a column of ones
    y: Floats  # (rows, p) standardised sensors
    usable: Flags  # (rows,) never the last, so that each usable row has a successor

    def only(self, rows: Flags) -> "TrainingLog":
        return replace(self, usable=self.usable & rows)

    def pieces(self, length: int) -> list["TrainingLog"]:
        """Consecutive parts, each of which can be filtered alone or joined to any other."""
        pieces = []
        for start in range(0, len(self.y), length):
            part = slice(start, start + length)
            usable = self.usable[part].copy()
            usable[:_SETTLING] = usable[-_LOOKAHEAD:] = False
            pieces.append(TrainingLog(self.u[part], self.y[part], usable))
        return pieces

    def sample(self, rows: int) -> "TrainingLog":
        """About this many usable rows, in stretches from all over the log."""
        share = rows / self.usable.sum()
        if share >= 1:
            return self
        pieces = [piece for piece in self.pieces(rows // 100) if piece.usable.any()]
        chosen = np.linspace(0, len(pieces) - 1, int(share * len(pieces)), dtype=int)
        return TrainingLog(
            np.concatenate([pieces[i].u for i in chosen]),
            np.concatenate([pieces[i].y for i in chosen]),
            np.concatenate([pieces[i].usable for i in chosen]),
        )


def find_wild(values: Floats) -> Flags:
    """Readings such as −9999 or ∞ among ordinary ones. `values` is (tags, rows).

    A tag that nearly always reads the same, as a standby pump does, has no wild finite reading.
    """
    wild = np.abs(values) >= limits.HUGE
    for readings, flags in zip(values, wild, strict=True):
        ordinary = readings[~np.isnan(readings) & ~flags]
        if len(ordinary):
            low, high = np.quantile(ordinary, [0.005, 0.995], method="nearest")
            reach = _WILD_SPANS * (high - low)
            if reach > 0:
                flags |= (readings < low - reach) | (readings > high + reach)
    return wild


def bridge_holes(chunk: Chunk) -> Chunk:
    """Draw a straight line across each short run of missing readings."""
    values = chunk.values.copy()
    for readings in values:
        missing = np.isnan(readings)
        if missing.any() and not missing.all():
            known, wanted = chunk.index[~missing], chunk.index[missing]
            lengths = np.diff(known, prepend=-np.inf, append=np.inf) - 1
            is_short = lengths[np.searchsorted(known, wanted)] <= _LONGEST_BRIDGE
            line = np.interp(wanted, known, readings[~missing])
            readings[missing] = np.where(is_short, line, np.nan)
    return Chunk(chunk.index, values)


def make_training_log(chunk: Chunk, inputs: int, centre: Floats, spread: Floats) -> TrainingLog:
    """Standardise the tags and fill their holes. Every tag must have a reading."""
    values = (bridge_holes(chunk).values - centre[:, None]) / spread[:, None]
    broken = np.diff(chunk.index, prepend=chunk.index[0] - 2) > 1
    broken[-1] = True
    for readings in values:
        missing = np.isnan(readings)
        broken |= missing
        # Never learnt from, but a filter that runs through them comes out near the truth.
        readings[missing] = np.interp(
            chunk.index[missing], chunk.index[~missing], readings[~missing]
        )
    near_break = np.convolve(broken, np.ones(_LOOKAHEAD + _SETTLING))[_LOOKAHEAD:][: len(broken)]
    usable = near_break == 0
    # Bridged rows are smoother than real ones: learn from them only if there is little else.
    complete = usable & ~np.isnan(chunk.values).any(axis=0)
    if 2 * complete.sum() >= usable.sum():
        usable = complete
    # With few unbroken stretches, a rough model from filled rows is better than none.
    if usable.mean() < _LEAST_UNBROKEN:
        usable = np.arange(len(usable)) < len(usable) - 1
    u = np.column_stack([*values[:inputs], np.ones(len(usable))])
    return TrainingLog(u, np.ascontiguousarray(values[inputs:].T), usable)
