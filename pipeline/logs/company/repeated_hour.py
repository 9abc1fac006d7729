"""Placing files that lie wholly in the hour that the clocks repeat, by the files around them."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import inf
from pathlib import Path
from typing import Any

from pipeline.logs.company.precedents import Floating, Stretch

ROUNDS = ("first", "second")
Series = frozenset[tuple[str, str]]  # tag and device
_LEAST_REACH_US = 300_000_000  # files meet if no more than this, or two of their steps, is missing


@dataclass(frozen=True)
class Neighbour:
    """A file whose place in time is known."""

    path: Path
    series: Series
    stretch: Stretch
    digest: str = ""


@dataclass(frozen=True)
class Stray:
    path: Path
    series: Series
    stretch: Floating


def place(strays: Sequence[Stray], neighbours: Sequence[Neighbour]) -> dict[Path, str]:
    """The time round of each stray that can be placed. Only files of the same tags count."""
    rounds: dict[Path, str] = {}
    for group in _groups(strays):
        originals = list({stray.stretch.digest: stray for stray in reversed(group)}.values())
        series = frozenset().union(*(stray.series for stray in group))
        around = [
            neighbour.stretch
            for neighbour in neighbours
            if neighbour.series & series and not any(_is_version(neighbour, s) for s in group)
        ]
        if found := _by_order(originals, around):
            rounds |= {stray.path: ROUNDS[found[stray.stretch.digest]] for stray in group}
    return rounds


def _groups(strays: Sequence[Stray]) -> list[list[Stray]]:
    groups: list[list[Stray]] = []
    for stray in strays:
        for group in groups:
            apart_us = abs(group[0].stretch.first_us - stray.stretch.first_us)
            if apart_us < stray.stretch.shift_us and any(stray.series & s.series for s in group):
                group.append(stray)
                break
        else:
            groups.append([stray])
    return groups


def _is_version(neighbour: Neighbour, stray: Stray) -> bool:
    """Whether the neighbour is a copy of the stray, or the stray itself before it grew."""
    was, now = neighbour.stretch, stray.stretch
    same_start = was.first_us - now.first_us in (0, now.shift_us)
    grown = same_start and was.last_us - was.first_us < now.last_us - now.first_us
    return neighbour.digest == now.digest or (neighbour.path == stray.path and grown)


def _by_order(strays: list[Stray], around: list[Stretch]) -> dict[str, int] | None:
    """Each digest's round. Copying may spoil the order of writing, and names may have none."""
    keys: tuple[Callable[[Stray], Any], ...] = (_by_name, lambda s: (_written(s), _by_name(s)))
    answers = [_rounds([s.stretch for s in sorted(strays, key=key)], around) for key in keys]
    found = [answer for answer in answers if answer]
    return found[0] if found and found[0] == found[-1] else None


def _rounds(files: list[Floating], around: list[Stretch]) -> dict[str, int] | None:
    """If the files were written in this order."""
    turns = [at for at, (a, b) in enumerate(pairwise(files), 1) if b.first_us <= a.first_us]
    if not turns:
        chosen = _round_that_meets(files, around)
        return None if chosen is None else {file.digest: chosen for file in files}
    before, after = files[turns[0] - 1], files[turns[0]]
    if turns[1:] or after.first_us + after.shift_us - before.last_us > _reach_us(files):
        return None
    return {file.digest: int(at >= turns[0]) for at, file in enumerate(files)}


def _round_that_meets(files: list[Floating], around: list[Stretch]) -> int | None:
    """The one round that no other file covers, and in which these meet another file."""
    shift_us, gaps = files[0].shift_us, []
    for later_us in (0, shift_us):
        first, last = files[0].first_us + later_us, files[-1].last_us + later_us
        taken = any(s.first_us <= (first + last) // 2 <= s.last_us for s in around)
        distances = (max(s.first_us - last, first - s.last_us, 0) for s in around)
        gaps.append(inf if taken else min(distances, default=inf))
    is_clear = min(gaps) <= _reach_us(files) and max(gaps) - min(gaps) >= shift_us / 2
    return gaps.index(min(gaps)) if is_clear else None


def _reach_us(files: list[Floating]) -> int:
    step_us = max(file.step_us for file in files)
    return max(2 * step_us, _LEAST_REACH_US) if step_us else files[0].shift_us


def _by_name(stray: Stray) -> list[str]:
    """So that `log` comes before `log (1)`, and `part 9` before `part 10`."""
    parts = re.split(r"([0-9]+)", str(stray.path.with_suffix("")))
    return [part.zfill(30) if part.isdigit() else part for part in parts]


def _written(stray: Stray) -> int:
    try:
        return stray.path.stat().st_mtime_ns
    except OSError:  # it is inside an archive
        return 0
