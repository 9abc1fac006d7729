"""Telling lies in a measured log."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from estimator.arrays import Floats

KINDS = ("bias", "drift", "stuck", "replay", "noise")
_PAUSE = 240  # rows between attacks


@dataclass(frozen=True)
class Lie:
    column: int
    kind: str
    rows: slice


@dataclass(frozen=True)
class Attacked:
    log: pd.DataFrame
    attacks: list[list[Lie]]  # the lies of each are told at once


def attack(
    log: pd.DataFrame,
    sizes: pd.Series,
    angles: Sequence[str],
    at_once: int,
    random: np.random.Generator,
    kinds: Sequence[str] = KINDS,
) -> Attacked:
    """Lie about the tags in `sizes`. One that hardly changes the readings is not told."""
    honest, attacks = log.to_numpy(), []
    told = honest.copy()
    for rows in _spells(len(log), random):
        lies = []
        for tag in random.choice(sizes.index, at_once, replace=False):
            i, kind = log.columns.get_loc(tag), str(random.choice(kinds))
            size = sizes[tag] * random.choice([-1, 1])
            false = _falsified(honest[:, i], rows, kind, size, random)
            error = difference(false, honest[rows, i], is_angle=tag in angles)
            if np.isnan(error).mean() < 0.2 and np.nanmean(error**2) > (size / 4) ** 2:
                told[rows, i] = false % 360 if tag in angles else false
                lies.append(Lie(i, kind, rows))
        attacks += [lies] if lies else []
    return Attacked(pd.DataFrame(told, log.index, log.columns), attacks)


def difference(one: Floats, other: Floats, *, is_angle: bool) -> Floats:
    return (one - other + 180) % 360 - 180 if is_angle else one - other


def _spells(length: int, random: np.random.Generator) -> Iterator[slice]:
    end = int(random.integers(200))
    while end + _PAUSE + (rows := int(random.integers(60, 201))) < length:
        yield slice(end + _PAUSE, end := end + _PAUSE + rows)


def _falsified(
    honest: Floats, rows: slice, kind: str, size: float, random: np.random.Generator
) -> Floats:
    now, count = honest[rows], rows.stop - rows.start
    noise = size * random.uniform(-1, 1, count)
    match kind:
        case "bias":
            return now + size
        case "drift":
            return now + 2 * size * np.arange(1, count + 1) / count
        case "noise":
            return now + noise
    earlier = honest[rows.start - count : rows.start]
    return np.where(np.isnan(now), np.nan, earlier[-1] if kind == "stuck" else earlier)
