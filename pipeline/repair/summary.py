"""What a repair did."""

import math
from dataclasses import dataclass

import numpy as np

from estimator.arrays import Floats, Ints
from estimator.limits import HUGE
from pipeline.repair.lies import Lie
from pipeline.text import aligned, counted, spell_names, spell_number
from pipeline.times import spell_time

_LISTED = 30


@dataclass
class Mending:
    """The readings of one lie that were replaced."""

    lie: Lie
    first: int = 0  # grid indices, once there is a reading
    last: int = 0
    readings: int = 0
    emptied: int = 0  # of those, for want of a reconstruction
    _changes: float = 0.0  # sums of squares
    _spreads: float = 0.0

    def add(self, index: Ints, changes: Floats, spreads: Floats) -> None:
        if len(index):
            self.first, self.last = self.first if self.readings else int(index[0]), int(index[-1])
            known = ~np.isnan(changes)
            self.readings += len(index)
            self.emptied += int(np.count_nonzero(~known))
            self._changes += float(np.square(changes[known].clip(-HUGE, HUGE)).sum())
            self._spreads += float(np.square(spreads[known]).sum())

    @property
    def change(self) -> float | None:
        """The root mean square, in the tag's units."""
        return self._rms(self._changes)

    @property
    def uncertainty(self) -> float | None:
        return self._rms(self._spreads)

    @property
    def is_doubtful(self) -> bool:
        """change² = lie² + uncertainty², so the lie was the smaller error of the two."""
        return self._changes < 2 * self._spreads

    def _rms(self, squares: float) -> float | None:
        count = self.readings - self.emptied
        return math.sqrt(squares / count) if count else None


@dataclass
class Repair:
    period_us: int
    mendings: list[Mending]
    samples: int = 0

    def lines(self) -> list[str]:
        mendings = [mending for mending in self.mendings if mending.readings]
        samples = counted(self.samples, "sample")
        if not mendings:
            return [f"No sensor was found lying in these {samples}, so nothing was replaced."]
        readings = counted(sum(mending.readings for mending in mendings), "reading")
        longest = sorted(mendings, key=lambda mending: -mending.readings)[:_LISTED]
        heads = ("Finding", "Tag", "Kind", "First", "Last", "Readings", "Change", "Uncertainty")
        rows = [self._row(mending) for mending in sorted(longest, key=lambda m: m.first)]
        lines = [f"Replaced {readings} of {counted(len(mendings), 'finding')} in {samples}."]
        lines += aligned([heads, *rows])
        if shorter := len(mendings) - len(longest):
            lines.append(f"… and {counted(shorter, 'shorter one')}.")
        lines.append("Change and uncertainty are root mean squares, in the tag's units.")
        if doubtful := [str(m.lie.finding_id or m.lie.tag) for m in mendings if m.is_doubtful]:
            lines.append(
                "The change is within its own uncertainty, so may be no gain, in findings: "
                f"{spell_names(doubtful)}."
            )
        if emptied := sum(mending.emptied for mending in mendings):
            lines.append(f"Left empty, as the other tags said too little then: {emptied:,}.")
        return lines

    def _row(self, mending: Mending) -> tuple[str, ...]:
        lie = mending.lie
        return (
            *(str(lie.finding_id or "–"), lie.tag, lie.kind),
            *(spell_time(index * self.period_us) for index in (mending.first, mending.last)),
            f"{mending.readings:,}",
            *map(spell_number, (mending.change, mending.uncertainty)),
        )
