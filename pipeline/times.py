"""Times, which are microseconds since 1970 UTC everywhere inside, as people read them."""

import os
import re
import time
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

from estimator.errors import InputError

_EPOCH = datetime(1970, 1, 1)
_MICROSECONDS = {
    "d": 86_400_000_000,
    "h": 3_600_000_000,
    "min": 60_000_000,
    "s": 1_000_000,
    "ms": 1_000,
    "us": 1,
}
_UNITS = [(unit, _MICROSECONDS[unit]) for unit in ("d", "h", "min", "s")]


def parse_time(text: str) -> int:
    """A time that someone typed, in ISO 8601 or as `spell_time` gives it. UTC by default."""
    try:
        moment = datetime.fromisoformat(text.strip().removesuffix("UTC").rstrip())
    except ValueError:
        raise InputError(
            f"{text!r} is not a time: write it as 2026-03-01T12:00:00, in UTC or with an offset"
        ) from None
    since = moment.replace(tzinfo=moment.tzinfo or UTC) - _EPOCH.replace(tzinfo=UTC)
    return since // timedelta(microseconds=1)


def parse_stretch(text: str) -> tuple[int, int]:
    """FROM/TO, as ISO 8601 writes an interval. The end is exclusive."""
    if text.count("/") != 1:
        raise InputError(f"{text!r} is not a stretch: write it as 2026-03-01/2026-03-04T12:00")
    start, end = map(parse_time, text.split("/"))
    if end <= start:
        raise InputError(f"the stretch {text!r} must end after it starts. Its end is not included.")
    return start, end


def parse_duration(text: str, what: str, longest_days: int = 36_500) -> int:
    """Microseconds in a duration such as "100ms" or "1.5 h"."""
    found = re.fullmatch(r"\s*([0-9]{1,15}(?:\.[0-9]{1,15})?)\s*([a-z]+)\s*", text)
    if not found or found[2] not in _MICROSECONDS:
        raise InputError(
            f"{what} is {text!r}: give a number and one of {', '.join(_MICROSECONDS)}, "
            'such as "100ms" or "1min"'
        )
    microseconds = Decimal(found[1]) * _MICROSECONDS[found[2]]
    if not 1 <= microseconds <= longest_days * _MICROSECONDS["d"] or microseconds % 1:
        raise InputError(
            f"{what} is {text!r}: give whole microseconds, from 1us to {longest_days}d"
        )
    return int(microseconds)


def parse_period(text: str, what: str = "period") -> int:
    """A duration that one waits for, or that lies between two samples: a year at most."""
    return parse_duration(text, what, longest_days=366)


def spell_period(microseconds: int) -> str:
    """Exactly, as `parse_period` reads it."""
    unit, size = next((u, s) for u, s in _MICROSECONDS.items() if microseconds % s == 0)
    return f"{microseconds // size}{unit}"


def seconds_from_environment(variable: str, default: float) -> float:
    text = os.environ.get(variable, str(default))
    if not re.fullmatch(r"\d+(\.\d*)?", text):
        raise InputError(f"{variable} is {text!r}: give a number of seconds")
    return float(text)


def now_us() -> int:
    return time.time_ns() // 1000


def spell_time(microseconds: int) -> str:
    """Such as 2026-03-01 12:00:00.25 UTC."""
    try:
        moment = _EPOCH + timedelta(microseconds=microseconds)
    except OverflowError:
        return f"{microseconds} µs from 1970"
    text = moment.isoformat(" ")
    return f"{text.rstrip('0') if moment.microsecond else text} UTC"


def iso_time(microseconds: int) -> str:
    """RFC 3339, such as 2026-03-01T12:00:00.25Z."""
    return spell_time(microseconds).replace(" UTC", "Z").replace(" ", "T")


def spell_duration(microseconds: int) -> str:
    """Such as 100 ms, 2.5 s or 3 h 20 min: the two largest units."""
    for (unit, size), (part, part_size) in pairwise(_UNITS):
        if microseconds >= size:
            whole, parts = microseconds // size, microseconds % size // part_size
            return f"{whole} {unit} {parts} {part}" if parts else f"{whole} {unit}"
    if microseconds >= 1_000_000:
        return f"{microseconds / 1e6:.4g} s"
    return f"{microseconds / 1e3:.4g} ms"
