"""Looking on both sides of each alarm for the lie's own first and last sample."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from estimator.forensics.dating import Samples, first_lie, last_lie, margins, widening
from pipeline.repair.lies import Lie
from pipeline.replay.record import EARLIEST, LATEST


@dataclass
class Search:
    """It keeps the samples near the two edges only, and only until it has seen them all."""

    lie: Lie
    onset: range  # the grid indices where each edge may be
    ending: range  # empty while the lie lasts
    _near: tuple[list[Samples], list[Samples]] = field(default_factory=lambda: ([], []))

    @property
    def reach(self) -> range:
        return range(self.onset.start, self.ending.stop)

    def take(self, samples: Samples) -> None:
        for edge, kept in zip((self.onset, self.ending), self._near, strict=True):
            if (near := (samples.time >= edge.start) & (samples.time < edge.stop)).any():
                kept.append(samples.part(near))

    def conclude(self) -> Lie:
        """Where no change stands out, the alarm's date is kept."""
        lie = self.lie
        (early, late), self._near = map(_joined, self._near), ([], [])
        if early and (first := first_lie(early, lie.start)) is not None:
            lie = replace(lie, start=int(early.time[first]))
        if early:
            lie = replace(lie, widening=widening(early, lie.start))
        if late:
            late = late.part(late.time >= max(lie.start, self.lie.start))
            if (last := last_lie(late, lie.end)) is not None:
                lie = replace(lie, end=int(late.time[last]) + 1)
        return lie


def plan_searches(lies: Sequence[Lie], window: int) -> list[Search]:
    """No search strays into the same sensor's neighbouring lie."""
    by_tag: dict[str, list[Lie]] = defaultdict(list)
    for lie in lies:
        by_tag[lie.tag].append(lie)
    searches = [search for own in by_tag.values() for search in _searches_of_one(own, window)]
    return sorted(searches, key=lambda search: search.reach.start)


def _searches_of_one(lies: Sequence[Lie], window: int) -> Iterable[Search]:
    for n, lie in enumerate(lies):
        # An alarm outlasts its lie, so all the time from there on may be the next one's.
        earliest = lies[n - 1].end if n else EARLIEST
        latest = (lie.end + lies[n + 1].start) // 2 if n + 1 < len(lies) else LATEST
        around = margins(lie.kind, lie.end - lie.start, window)
        first = max(lie.start - around.before, min(earliest, lie.start))
        onset = range(first, min(lie.start + around.into, lie.end))
        last = min(lie.end + around.after, latest, lie.accepted)
        ending = range(max(lie.end - around.held, first), last)
        yield Search(lie, onset, range(LATEST, LATEST) if lie.end == LATEST else ending)


def _joined(parts: list[Samples]) -> Samples | None:
    return Samples(*map(np.concatenate, zip(*parts, strict=True))) if parts else None
