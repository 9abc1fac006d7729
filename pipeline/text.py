"""Names and numbers for people to read, and other people's text kept harmless."""

import re
from collections.abc import Sequence

# Control characters but the line feed, and the marks that reorder a line.
_UNPRINTABLE = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_NAMES_TOLD = 5


def printable(text: str) -> str:
    """Spell out whatever a terminal would obey instead of showing."""
    return _UNPRINTABLE.sub(lambda found: ascii(found[0])[1:-1], text)


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table whose columns are padded to equal width."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def spell_names(names: Sequence[str]) -> str:
    if len(names) > _NAMES_TOLD:
        names = [*names[: _NAMES_TOLD - 1], f"{len(names) - _NAMES_TOLD + 1} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def spell_number(value: float | None, digits: int = 3) -> str:
    """Without an exponent where people would use none."""
    if value is None:
        return "–"
    whole = 10**digits - 1 < abs(value) < 1e9
    return (f"{value:,.0f}" if whole else f"{value:.{digits}g}").replace("-", "−")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
