"""Time zones, as users and files name them."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([-+−])(\d\d?)(?::?([0-5]\d))?", re.IGNORECASE)


def parse_offset(text: str) -> timedelta | None:
    """Read `Z`, `UTC`, `+01:00`, `-0500` or `GMT+1`."""
    if text.upper() in ("Z", "UTC", "GMT"):
        return timedelta()
    found = _OFFSET.fullmatch(text)
    if found is None or int(found[2]) > 14:
        return None
    size = timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
    return size if found[1] == "+" else -size


def parse_zone(text: str) -> tzinfo | None:
    """Read an IANA name or a fixed offset."""
    offset = parse_offset(text)
    if offset is not None:
        return timezone(offset) if offset else UTC
    try:
        return ZoneInfo(text)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None
