"""A log's own period, and whether it is the plant's."""

from collections.abc import Sequence

import numpy as np

from pipeline.intake.rows import silence
from pipeline.intake.source import Source
from pipeline.logs.log_file import Rows
from pipeline.times import spell_duration

_UNITS = (86_400_000_000, 3_600_000_000, 60_000_000, 1_000_000, 1_000, 1)


def usual_period(rows: Rows) -> int | None:
    """The period of the typical tag in sorted rows, or None if no tag comes twice."""
    periods = []
    for silent in silence(rows):
        spacings = np.diff(np.unique(rows.time[~silent]))
        if len(spacings):
            periods.append(_period_of(spacings))
    return sorted(periods)[(len(periods) - 1) // 2] if periods else None


def is_slower(source: Source, period_us: int, hold_us: int) -> bool:
    """Whether nearly every row of a log would be followed by a gap."""
    spacing = source.shape.spacing_us
    return spacing is not None and spacing > 1.75 * period_us + hold_us


def period_complaint(sources: Sequence[Source], period_us: int, hold_us: int) -> str | None:
    """A sentence about the first log whose rows plainly come at another pace than the plant's."""
    for source in sources:
        spacing = source.shape.spacing_us
        if spacing is None:
            continue
        # Jitter moves the median of a few spacings, and a long log's rows are no samples.
        doubt = 0.05 + 1.5 / min(source.rows, 4096) ** 0.5
        if is_slower(source, period_us, hold_us) or spacing > (1 + doubt) * period_us + hold_us:
            effect = "Samples will be absent. Correct the plant's period, or use --hold"
        elif source.shape.wide and spacing < (1 - doubt) * period_us:
            effect = "Each sample takes the nearest reading. Check the plant's period"
        else:
            continue
        return (
            f"{source.path}: rows come every {spell_duration(spacing)}, but the plant's period "
            f"is {spell_duration(period_us)}. {effect}."
        )
    return None


def _period_of(spacings: np.ndarray) -> int:
    """The roundest period that the spacings allow, given their jitter."""
    median = int(np.quantile(spacings, 0.5, method="lower"))
    if 2 * np.count_nonzero(spacings == median) > len(spacings):
        return median
    regular = spacings[spacings < 1.9 * median]
    mean = float(regular.mean())
    doubt = 3 * float(regular.std()) / len(regular) ** 0.5
    unit = next(unit for unit in _UNITS if unit <= mean + doubt)
    for digits in range(-2, 7):
        rounded = round(round(mean / unit, digits) * unit)
        if rounded and abs(rounded - mean) <= doubt:
            return rounded
    return round(mean)
