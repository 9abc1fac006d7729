"""False readings, for trying the bank out."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from estimator.arrays import Floats
from estimator.errors import InputError
from estimator.samples import Chunk


class Kind(StrEnum):
    BIAS = "bias"  # adds the size
    DRIFT = "drift"  # adds a ramp that reaches the size at the end
    NOISE = "noise"  # adds U(−size, size)
    SCALE = "scale"  # multiplies by the size
    FREEZE = "freeze"  # repeats the last reading before the start
    REPLAY = "replay"  # repeats the equally long stretch before the start

    @property
    def has_size(self) -> bool:
        return self not in (Kind.FREEZE, Kind.REPLAY)


@dataclass(frozen=True)
class Attack:
    tag: str
    kind: Kind
    start: int  # grid index
    end: int  # exclusive
    size: float = 0.0


def falsify(chunk: Chunk, tags: Sequence[str], attacks: Sequence[Attack], seed: int) -> Chunk:
    """A copy of the chunk with the attacks applied in order. Missing values stay missing."""
    random, values = np.random.default_rng(seed), chunk.values.copy()
    for attack in attacks:
        series = values[tags.index(attack.tag)]
        first, end = np.searchsorted(chunk.index, (attack.start, attack.end))
        if first == end:
            raise InputError(f"the log has no row in the attack on {attack.tag}: move the attack")
        honest = series[first:end]
        with np.errstate(over="ignore", invalid="ignore"):
            false = _false_readings(attack, chunk, series, slice(first, end), random)
        series[first:end] = np.where(np.isnan(honest), np.nan, false)
    return Chunk(chunk.index, values)


def _false_readings(
    attack: Attack, chunk: Chunk, series: Floats, rows: slice, random: np.random.Generator
) -> Floats:
    honest, index, length = series[rows], chunk.index[rows], attack.end - attack.start
    match attack.kind:
        case Kind.BIAS:
            return honest + attack.size
        case Kind.DRIFT:
            return honest + attack.size * ((index - attack.start + 1) / length)
        case Kind.NOISE:
            return honest + attack.size * random.uniform(-1, 1, len(honest))
        case Kind.SCALE:
            return honest * attack.size
    source = index - length if attack.kind == Kind.REPLAY else np.full(len(index), attack.start - 1)
    known = np.flatnonzero(~np.isnan(series[: rows.start]))
    latest = np.searchsorted(chunk.index[known], source, side="right") - 1
    if latest[0] < 0:
        raise InputError(
            f"the {attack.kind} of {attack.tag} needs earlier readings than the log has: "
            "start it later"
        )
    return series[known[latest]]
