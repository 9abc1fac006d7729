"""The evidence that one column holds quality flags.

Two things betray such a column: flags that only quality uses, such as `Good` or OPC's 192 and 24;
and readings that are zero, absent or frozen under every flag but the good one.
"""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from estimator.arrays import Floats, Ints
from pipeline.logs.cells import opc
from pipeline.logs.cells.quality import flag_code, is_quality_word, standard_meaning
from pipeline.logs.layout.roles import ValueColumn

MOST_FLAGS = 16  # in one column
_SENTINEL = -999  # and below: -999, -9999 and -32768 all stand for no reading
_LEAST_INTEGER = -(1 << 31)  # UA's plain Bad, but also a controller's mark for no reading


@dataclass
class Suspect:
    column: int
    owner: int | None
    judged: list[ValueColumn]
    is_spare: bool  # it is no tag, so that nothing is lost by taking it for flags
    is_beside_the_value: bool  # the table has one column of values, which is called so
    is_attached: bool  # it is one of the above, or is named after a value
    counts: Counter[str] = field(default_factory=Counter)
    live: set[str] = field(default_factory=set)  # flags under which a reading moved
    nonzero: set[str] = field(default_factory=set)  # under which there was a reading other than 0
    drops: set[str] = field(default_factory=set)  # under which a reading fell to 0 or went missing

    def observe(self, flags: list[str], rows: Ints, values: Floats, series: Ints) -> None:
        order = np.argsort(series, kind="stable")
        rows, values, follows = rows[order], values[order], np.diff(series[order]) == 0
        real = (values != 0) & (values > _SENTINEL)
        moved = follows & real[1:] & real[:-1] & (values[1:] != values[:-1])
        fell = follows & ~real[1:] & real[:-1]
        for found, under in (
            (self.live, rows[1:][moved]),
            (self.nonzero, rows[real]),
            (self.drops, rows[1:][fell]),
        ):
            found.update(flags[at] for at in np.flatnonzero(np.bincount(under)))

    @property
    def is_cleared(self) -> bool:
        """Whether the rest of the file could no longer show it to be flags."""
        if len(self.counts) > MOST_FLAGS:
            return True
        unknown = [flag for flag in self.live if flag and standard_meaning(flag) is None]
        return len(unknown) > 1 and not any(map(is_quality_word, self.counts))

    def is_quality(self) -> bool:
        flags = set(self.counts) - {""}
        good = {flag for flag in flags if standard_meaning(flag) is True}
        bad = {flag for flag in flags if standard_meaning(flag) is False}
        zeros = {flag for flag in flags if flag_code(flag) == 0}
        unknown = flags - good - bad - zeros
        if any(opc.proves_ua(flag_code(flag) or 0) for flag in bad) and not unknown:
            is_sentinel = set(map(flag_code, bad)) == {_LEAST_INTEGER}
            return self.is_attached or not (is_sentinel or bad & self.live)
        if not good:
            return self._is_percentage(flags) or (
                self.is_spare and flags == bad and self._only_bad_is_marked(bad)
            )
        if flags == good:  # there is nothing to hide, but a later file may hold only bad flags
            return self.is_spare and all(is_quality_word(f) or flag_code(f) for f in good)
        stops = good & self.live or (flags - good) & self.drops or self.is_spare
        if stops and not (flags - good) & self.live:
            return True
        if unknown:
            return self.is_attached and any(map(is_quality_word, good))
        # A drive's status word has single bits such as 64, and may well add them up to 192.
        is_standard = any(is_quality_word(f) or (flag_code(f) or 0).bit_count() > 1 for f in bad)
        return is_standard or self.is_spare or (self.is_attached and bool(bad))

    def hidden_zeros(self) -> str | None:
        """A flag under which readings are only ever zero, while they move under the usual one."""
        usual, count = self.counts.most_common(1)[0]
        others = set(self.counts) - {usual}
        is_bystander = self.is_beside_the_value or (self.is_attached and flag_code(usual) == 100)
        if not is_bystander or usual not in self.live or 2 * count < self.counts.total():
            return None
        return None if others & self.nonzero else min(others & self.drops, default=None)

    def _is_percentage(self, flags: set[str]) -> bool:
        full = {flag for flag in flags if flag_code(flag) == 100}
        is_scale = all(flag_code(flag) in range(101) for flag in flags)
        moves_only_at_full = bool(full & self.live) and not (flags - full) & self.live
        # A tag's span or limit is often 100 too, but neither is 0, nor changes as a reading drops.
        fails = any(flag_code(flag) == 0 or flag in self.drops for flag in flags - full)
        return self.is_beside_the_value and is_scale and fails and moves_only_at_full

    def _only_bad_is_marked(self, bad: set[str]) -> bool:
        """Some exports leave the flag of a good reading empty."""
        if not bad or any(flag_code(flag) for flag in bad):
            return False
        return all(map(is_quality_word, bad)) or (self.counts[""] > 0 and not bad & self.live)
