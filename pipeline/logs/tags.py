"""Telling when two spellings name the same tag."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.units import same_unit
from pipeline.logs.vocabulary import unit_in, without_unit


@dataclass(frozen=True)
class Tag:
    """A tag of one file, with what its name leaves out because the file has no other like it."""

    name: str
    unit: str = ""
    devices: tuple[tuple[str, str], ...] = ()  # column and cell, such as ("turbine", "T01")
    qualified: tuple[str, ...] = ()  # its names in a file of several devices
    headings: tuple[str, ...] = ()  # other names that it answers to, such as `TT_101.Value`

    @property
    def device(self) -> str:
        return ".".join(cell for _, cell in self.devices)


def tag_key(name: str) -> str:
    """Equal for names that differ only in case, or in spaces and underscores."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip()).casefold()


def bare_key(name: str) -> str:
    return tag_key(without_unit(name))


def find_tags(wanted: Sequence[str], offered: Sequence[Tag], path: Path) -> list[int | None]:
    """The position of each wanted tag, by any of its names, and never in another unit."""
    found = [
        at if at is None or same_unit(unit_in(name), offered[at].unit) else None
        for name, at in zip(
            wanted, match_tags(wanted, [t.name for t in offered], path), strict=True
        )
    ]
    if None not in found:
        return found
    answering: dict[str, set[int]] = {}
    for at, tag in enumerate(offered):
        for name in (tag.name, *tag.headings, *tag.qualified):
            answering.setdefault(bare_key(name), set()).add(at)
    claimed = set(found)

    def by_another_name(name: str) -> int | None:
        fitting = [
            at
            for at in answering.get(bare_key(name), ())
            if same_unit(unit_in(name), offered[at].unit)
            and (at not in claimed or name in offered[at].headings)
        ]
        return fitting[0] if len(fitting) == 1 else None

    return [by_another_name(n) if at is None else at for n, at in zip(wanted, found, strict=True)]


def match_tags(wanted: Sequence[str], offered: Sequence[str], path: Path) -> list[int | None]:
    """The position in `offered` of each wanted tag. An exact spelling wins over a loose one."""
    exact = {name: position for position, name in enumerate(offered)}
    loose: dict[str, list[int]] = {}
    unitless: dict[str, list[int]] = {}
    for name in exact.keys() - set(wanted):
        unitless.setdefault(bare_key(name), []).append(exact[name])
        loose.setdefault(tag_key(name), []).append(exact[name])
    positions: list[int | None] = []
    for tag in wanted:
        found = (
            ([exact[tag]] if tag in exact else [])
            or loose.get(tag_key(tag))
            or unitless.get(tag_key(tag))
            or loose.get(bare_key(tag), [])
        )
        if len(found) > 1:
            names = " and ".join(repr(offered[position]) for position in sorted(found))
            raise AmbiguousLogError(
                f"{path}: {names} could both be the tag {tag!r}. Spell the tag as the log does."
            )
        positions.append(found[0] if found else None)
    return positions
