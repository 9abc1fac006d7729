"""The tags that a flag's value names: `A,B`, `L_*`, or `Meter 1, flow,Meter 2, flow`."""

import re
from collections.abc import Sequence

from estimator.errors import InputError
from pipeline.logs.tags import tag_key

_MOST_LISTED = 20


def matching_tags(pattern: str, offered: Sequence[str]) -> list[str]:
    """Only * and ? are special: brackets are common in tags."""
    glob = re.compile(re.escape(tag_key(pattern)).replace(r"\*", ".*").replace(r"\?", "."))
    return [tag for tag in offered if glob.fullmatch(tag_key(tag))]


def split_tag_list(text: str, offered: Sequence[str]) -> list[str]:
    """Cut at each comma that is not part of a tag's name. A piece that fits no tag is kept."""
    pieces = text.split(",")
    most = 1 + max((tag.count(",") for tag in offered), default=0)
    names = set(map(tag_key, offered))
    # From the right: the best way to cut the rest, and how many of its pieces fit no tag.
    best: dict[int, tuple[int, list[str]]] = {len(pieces): (0, [])}
    for start in reversed(range(len(pieces))):
        ways = []
        for end in range(start + 1, min(start + most, len(pieces)) + 1):
            pattern = _unquoted(",".join(pieces[start:end]), names)
            is_name = tag_key(pattern) in names
            fits = is_name or not pattern or bool(matching_tags(pattern, offered))
            if fits or end == start + 1:
                misfits, rest = best[end]
                # The longest name wins, and failing that the shortest glob.
                rank = misfits + (not fits), -end if is_name else end
                ways.append((rank, [pattern, *rest] if pattern else rest))
        (misfits, _), patterns = min(ways)
        best[start] = misfits, patterns
    return best[0][1]


def _unquoted(pattern: str, names: set[str]) -> str:
    """Quotes as in a CSV file are not needed, but are what many would try."""
    pattern = pattern.strip()
    quoted = len(pattern) > 1 and pattern[0] == pattern[-1] == '"'
    return pattern[1:-1] if quoted and tag_key(pattern) not in names else pattern


def select_tags(offered: Sequence[str], given: Sequence[str], flag: str) -> list[str]:
    """The tags that comma-separated names and globs pick. Each must pick something."""
    chosen: list[str] = []
    for text in given:
        for pattern in split_tag_list(text, offered):
            found = matching_tags(pattern, offered)
            if not found:
                more = ", …" if len(offered) > _MOST_LISTED else ""
                raise InputError(
                    f"{flag}: {pattern!r} matches no tag. Choose from "
                    f"{', '.join(offered[:_MOST_LISTED])}{more}"
                )
            chosen += found
    return list(dict.fromkeys(chosen))
