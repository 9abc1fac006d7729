"""The quality codes of the OPC standards.

DA (Data Access) has 16 bits, `VVVVVVVV QQSSSSLL`: the vendor's own, the quality (11 is good, 01
uncertain, 00 bad), a reason and a limit. HDA (Historical Data Access) sets flags above those, such
as 0x40000 for a raw value. UA (Unified Architecture) has 32 bits: the top two are 00 for good, the
next fourteen give a reason, and the low sixteen describe the value.

So 0 is bad in DA and good in UA, and only the other codes of a column tell which it is.
"""

_DA_GOOD = (0xC0, 0xD8)  # the second is a local override
_DA_NOT_GOOD = (0x04, 0x08, 0x0C, 0x10, 0x14, 0x18, 0x1C, 0x20, 0x40, 0x44, 0x50, 0x54, 0x58)
_DA_LIMIT_MASK = 0xFC
_HDA_END = 0x0200_0000
_HDA_ORIGINS = 0x000E_0000  # interpolated, raw, calculated
_HDA_NO_VALUE = 0x0070_0000  # no bound, no data, data lost
_UA_SEVERITY = 0xC000_0000
_UA_UNUSED_BITS = 0x3E00_3000
_UA_GOOD_REASONS = frozenset(
    {0x00, 0x2D, 0x2E, 0x2F, 0x30, 0x96, 0xA2, 0xA3, 0xA5, 0xA6, 0xA7, 0xA8, 0xA9, 0xAA, 0xBA}
    | {0xD9, 0xDC, 0xDD, 0xDF, 0xE0, 0xEF, 0x116, 0x117, 0x118}
)
_UA_DATA_VALUE = 0x0400  # says that the bits below it are in use
_UA_VALUE_BITS = 0xC79F  # the above; structure and semantics changed; limit, overflow, historian


def is_da_good(code: int) -> bool:
    if 0 <= code <= 0xFF:
        return code >= 0xC0
    return 0 < code < _HDA_END and code & _DA_LIMIT_MASK in _DA_GOOD and not code & _HDA_NO_VALUE


def proves_da(code: int) -> bool:
    """Whether a code is a good one that only DA and HDA would write."""
    return is_da_good(code) and not 0xDB < code <= 0xFF


def is_da_fault(code: int) -> bool:
    """Whether a code is one that DA or HDA defines as bad or uncertain, other than plain 0."""
    if not 0 < code < _HDA_END or code & 0xFF00:
        return False
    reason = code & _DA_LIMIT_MASK
    if code <= 0xFF:
        return reason in _DA_NOT_GOOD
    return bool(code & (_HDA_ORIGINS | _HDA_NO_VALUE)) and reason in (0, *_DA_NOT_GOOD)


def is_ua_fault(code: int) -> bool:
    """Bad or uncertain. Databases often store the 32 bits as a signed number."""
    return abs(code) >= 1 << 30 and bool(code & _UA_SEVERITY)


def proves_ua(code: int) -> bool:
    """Whether a code is a fault in UA's own shape, and not just any large number."""
    return is_ua_fault(code) and abs(code) < 1 << 32 and not code & _UA_UNUSED_BITS


def is_ua_good(code: int) -> bool:
    """Whether a code is one that UA defines as good, 0 included."""
    details = code & 0xFFFF
    is_described = not details & ~_UA_VALUE_BITS and (
        details & _UA_DATA_VALUE or not details & 0x3FF
    )
    return code >> 16 in _UA_GOOD_REASONS and bool(is_described)
