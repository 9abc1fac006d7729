"""Telling when two spellings name the same unit, or multiples of one."""

import re
import unicodedata

_EXPONENTS = {"μ": -6, "u": -6, "m": -3, "c": -2, "h": 2, "k": 3, "K": 3, "M": 6, "G": 9}
_SCALED = re.compile(
    rf"([{''.join(_EXPONENTS)}]?)"
    r"(?i:(m|l|g|s|v|a|w|wh|va|var|pa|bar[ag]?|hz|j|n|nm|ohm|ω)(/(?:s|min|h|d))?)"
)
_SYNONYMS = {
    r"[\s^°]|deg(rees?)?|(?<=^[^/])(elsius|ahrenheit|elvin|olts?|mps?|atts?)$": "",
    r"^(%|percent).*": "%",
    r"(?<=/s)ec$|(?<=/h)r$|(?<=/d)ay$": "",
}


def measure(unit: str) -> tuple[str, int]:
    """A unit without its prefix, and the prefix as a power of ten: ("w", 3) for kW."""
    spelt = unicodedata.normalize("NFKC", unit.replace("º", "°"))
    for pattern, plain in _SYNONYMS.items():
        spelt = re.sub(pattern, plain, spelt, flags=re.IGNORECASE)
    if found := _SCALED.fullmatch(spelt):
        return f"{found[2]}{found[3] or ''}".casefold(), _EXPONENTS.get(found[1], 0)
    return spelt.casefold(), 0


def same_unit(one: str, other: str) -> bool:
    """A unit that is not stated may be any."""
    return (
        one == other
        or not (one.strip("-") and other.strip("-"))
        or (measure(one) == measure(other))
    )
