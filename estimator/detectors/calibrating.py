"""What the calibrations of exact and grouped banks share: clean windows, and alarm levels."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import special

from estimator.arrays import Flags, Floats
from estimator.errors import InputError
from estimator.identification.training_log import bridge_holes
from estimator.model.plant import Plant
from estimator.observers.subsets import names_in
from estimator.samples import Chunk

LEAST_WINDOWS = 30
RIDGE = 1e-3  # of the noise bound, so that constant and duplicate sensors stay invertible
_MOST_ALARMED = 0.02  # of the clean windows
_HEAVY_TAIL_ERRORS = 4  # standard errors by which a tail must outweigh a normal one


def mended(chunk: Chunk, window: int) -> Chunk:
    """Only complete windows count, and scattered missing values can leave none."""
    incomplete_rows = np.isnan(chunk.values).any(axis=0).sum()
    return bridge_holes(chunk) if incomplete_rows * window > len(chunk.index) else chunk


def in_blocks(chunk: Chunk, samples: int) -> Iterator[Chunk]:
    """Cut at each multiple of so many samples."""
    cuts = np.flatnonzero(np.diff(chunk.index // samples)) + 1
    return map(Chunk, np.split(chunk.index, cuts), np.split(chunk.values, cuts, 1))


def check_clean(plant: Plant, judged: int, alarmed: int, accused: Flags) -> None:
    if alarmed > _MOST_ALARMED * judged:
        blamed = ", ".join(names_in(accused, plant.sensors)) or "no sensor in particular"
        raise InputError(
            f"{alarmed:,} of {judged:,} windows break the plant file's bounds, blaming {blamed}: "
            "give a log that is clean, or correct the model, its noise and its disturbance"
        )


def check_enough(plant: Plant, chunks: Sequence[Chunk], windows: int) -> None:
    if windows < LEAST_WINDOWS:
        rows = sum(len(chunk.index) for chunk in chunks)
        needed = rows + (LEAST_WINDOWS - windows + (0 if windows else 2)) * plant.window
        raise InputError(
            f"too little clean data: {rows:,} rows give {windows} complete windows of "
            f"{plant.window} after warming up, and calibration needs {LEAST_WINDOWS}. Give at "
            f"least {needed:,} rows, without gaps or missing values, or shorten isolation.window"
        )


def alarm_level(deviations: Floats, spread: Floats, tail: float, sides: int = 1) -> Floats:
    """The deviation that a new window exceeds with probability `tail` on each side.

    Student's t allows for a spread that is itself estimated. Where the largest deviations seen
    are larger than a normal law's would be, the level grows in the same proportion. Real plants
    switch, and give tails that are plainly heavier still: those are continued as exponentials.
    """
    count = len(deviations)
    few, many = max(count // 500, 3), max(count // 200, 10)
    seen = np.sort(deviations, axis=0)[::-1][: many + 1]
    normal = -special.ndtri((np.arange(many + 1) + 0.5) / (count * sides))
    student = -special.stdtrit(count - 1, tail) * np.sqrt(1 + 1 / count)
    level = np.maximum(spread, seen[:few].mean(axis=0) / normal[:few].mean()) * student

    excess, normal_excess = seen[:-1].mean(axis=0) - seen[-1], normal[:-1].mean() - normal[-1]
    is_heavy = excess > spread * normal_excess * (1 + _HEAVY_TAIL_ERRORS / np.sqrt(many))
    exponential = seen[-1] + excess * np.log(many / (count * sides * tail))
    return np.where(is_heavy, np.maximum(level, exponential), level)


def root_levels(roots: Floats, tail: float) -> tuple[Floats, Floats]:
    """The usual value and the alarm level of the root of a sum of squares.

    Such a sum's cube root is close to normal (Wilson and Hilferty, 1931).
    """
    normal = roots ** (2 / 3)
    centre = normal.mean(axis=0)
    alarm = centre + alarm_level(normal - centre, normal.std(axis=0, ddof=1), tail)
    return centre**1.5, alarm**1.5
