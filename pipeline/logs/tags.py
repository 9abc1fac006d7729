"""Telling when two spellings name the same tag."""

import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path

from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.vocabulary import without_unit


def tag_key(name: str) -> str:
    """Equal for names that differ only in case, or in spaces and underscores."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip()).casefold()


def match_tags(wanted: Sequence[str], offered: Sequence[str], path: Path) -> list[int | None]:
    """The position in `offered` of each wanted tag. An exact spelling wins over a loose one."""
    exact = {name: position for position, name in enumerate(offered)}
    loose: dict[str, list[int]] = {}
    unitless: dict[str, list[int]] = {}
    for name in exact.keys() - set(wanted):
        unitless.setdefault(tag_key(without_unit(name)), []).append(exact[name])
        loose.setdefault(tag_key(name), []).append(exact[name])
    positions: list[int | None] = []
    for tag in wanted:
        found = (
            ([exact[tag]] if tag in exact else [])
            or loose.get(tag_key(tag))
            or unitless.get(tag_key(tag))
            or loose.get(tag_key(without_unit(tag)), [])
        )
        if len(found) > 1:
            names = " and ".join(repr(offered[position]) for position in sorted(found))
            raise AmbiguousLogError(
                f"{path}: {names} could both be the tag {tag!r}. Spell the tag as the log does."
            )
        positions.append(found[0] if found else None)
    return positions
