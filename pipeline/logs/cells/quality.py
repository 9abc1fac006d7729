"""Deciding which of a column's quality flags mean that the reading is good."""

import re
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import dataclass

from pipeline.logs.cells import opc
from pipeline.logs.cells.numbers import read_number
from pipeline.logs.vocabulary import FAULT_WORDS, VALIDITY_WORDS, unaccented, word

_GOOD = re.compile(
    r"good(?!.*(bad|fail))|(ok|okay|g|valid|normal|gut|gultig|bon|bonne|valide|buen[oa]|buon[oa]"
    r"|bom|boa|goed|no ?error|success)\b"
)
_BAD = re.compile(
    r"bad|uncertain|questionable|invalid|suspect|doubtful|stale|error|fail|fault|time ?out|not |no "
    r"|schlecht|unsicher|ungultig|mauvais|incertain|offline|disconnected|^(mal[oa]|b|u|nok|down)$"
)
# Niagara lists its status bits in braces. A point that is in alarm or overridden still has a value.
_NIAGARA = re.compile(r"\{([a-z, ]+)\}( @ \w+)?")
_NIAGARA_GOOD = {"ok", "alarm", "unackedalarm", "overridden"}
_NIAGARA_BAD = {"disabled", "fault", "down", "stale", "null"}
_TRUTHS = {"true": 1, "false": 0, "yes": 1, "no": 0, "wahr": 1, "falsch": 0}

_OPC_DA, _OPC_UA, _WORDS = "OPC DA", "OPC UA", "words"  # any other scheme is its one good code


@dataclass(frozen=True)
class Verdict:
    good: set[str]  # no flag at all is good
    scheme: str | None = None  # if the column proves one, which other files can then go by


def flag_code(flag: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,16}", flag, re.IGNORECASE):
        return int(flag, 16)
    number = read_number(flag) if re.search(r"\d", flag) else None
    return int(number) if number is not None and number.is_integer() else None


def in_words(flag: str) -> bool | None:
    """Whether a flag says good or bad. None if it says neither."""
    if listed := _NIAGARA.fullmatch(flag.lower()):
        bits = set(listed[1].replace(",", " ").split())
        if bits and bits <= _NIAGARA_GOOD | _NIAGARA_BAD:
            return bits <= _NIAGARA_GOOD
    spelt = re.sub(r"^[\W\d]+", "", unaccented(flag))
    return True if _GOOD.match(spelt) else False if _BAD.search(spelt) else None


def standard_meaning(flag: str) -> bool | None:
    """Good or bad, if the flag says so in words or in a code that little else would write."""
    code = flag_code(flag)
    if code is None:
        return in_words(flag)
    if code & 0xFF in (0xC0, 0xD8) and (code <= 0xFF or code > 0xFFFF) and opc.is_da_good(code):
        return True
    return False if opc.proves_ua(code) or (opc.is_da_fault(code) and not code & 3) else None


def is_quality_word(flag: str) -> bool:
    """Whether a flag is a word for quality alone, unlike `OK` or `Fault`."""
    is_niagara = flag.startswith("{") and in_words(flag) is not None
    return is_niagara or bool(re.match("good|bad|gut|schlecht", flag.lower()))


def looks_like_quality(sample: list[str], *, any_code: bool) -> bool:
    """Whether the cells are quality words or OPC codes, or with `any_code` any whole numbers."""
    flags = set(sample) - {""}
    codes = [code for code in map(flag_code, flags) if code is not None]
    if any_code:
        return all(flag_code(f) is not None or not re.match(r"-?\d+[.,]", f) for f in flags)
    is_opc = any(code & 0xFFFF == 0xC0 and opc.proves_da(code) for code in codes)
    return (is_opc and len(flags) == len(codes) and len(set(codes)) <= 8) or any(
        map(is_quality_word, flags)
    )


def is_plainly_quality(sample: list[str]) -> bool:
    """Whether the cells alone show it: all are quality words, and some say Good."""
    flags = set(sample)
    known = all(in_words(flag) is not None for flag in flags)
    return known and any(re.match("good|gut", flag.lower()) for flag in flags)


def given_flags(flags: Collection[str], given: Collection[str]) -> set[str]:
    """Those that the user called good, however they are spelt."""
    names, codes = {flag.casefold() for flag in given}, set(map(flag_code, given)) - {None}
    return {flag for flag in flags if flag.casefold() in names or flag_code(flag) in codes}


def judge_flags(
    name: str, counts: Counter[str], lively: Collection[str], earlier: Callable[[], str | None]
) -> Verdict | None:
    """None if neither the column nor the scheme of `earlier` files tells which flags are good.

    `lively` are the flags under which some tag's reading was seen to change.
    """
    flags = set(counts) - {""}
    read = {flag: _TRUTHS.get(flag.lower(), flag_code(flag)) for flag in flags}
    codes = {flag: code for flag, code in read.items() if code is not None}
    good = {flag for flag in flags - codes.keys() if in_words(flag)}
    if not codes:
        understood = good or counts[""] or all(in_words(flag) is False for flag in flags)
        if understood or earlier():
            return Verdict({""} | good, _WORDS if good else None)
        return None

    present = set(codes.values())
    scheme = proven = _scheme_by_name(name, codes) or _scheme_by_codes(present)
    if scheme is None:
        scheme = earlier()
        if scheme != _OPC_DA and any(present) and all(map(opc.is_ua_good, present)):
            scheme = proven = _OPC_UA
    if scheme in (None, _WORDS):
        moving = {codes[flag] for flag in lively if flag in codes}
        rows = Counter[int]()
        for flag, code in codes.items():
            rows[code] += counts[flag]
        scheme = proven = _scheme_by_readings(rows, counts.total(), moving)
        scheme = scheme or _scheme_of_an_outage(name, present, moving)
    if scheme is None:
        return None
    good |= {flag for flag, code in codes.items() if _is_good(code, scheme)}
    # UA's other codes speak for themselves. All that a later file needs to know is that 0 is good.
    return Verdict({""} | good, "0" if proven == _OPC_UA else proven)


def _is_good(code: int, scheme: str) -> bool:
    if scheme == _OPC_DA:
        return opc.is_da_good(code)
    return not opc.is_ua_fault(code) if scheme == _OPC_UA else str(code) == scheme


def _scheme_by_name(name: str, codes: dict[str, int]) -> str | None:
    if word(name) in FAULT_WORDS:
        return "0"
    is_truth = word(name) in VALIDITY_WORDS or all(flag.lower() in _TRUTHS for flag in codes)
    return "1" if is_truth else None


def _scheme_by_codes(codes: set[int]) -> str | None:
    if any(map(opc.is_ua_fault, codes)):
        return _OPC_UA
    return _OPC_DA if any(map(opc.proves_da, codes)) else None


def _scheme_by_readings(rows: Counter[int], total: int, moving: set[int]) -> str | None:
    """0 is good in one historian and bad in the next. But a bad reading is a stale one."""
    usual, count = rows.most_common(1)[0]
    if usual in moving and 3 * count >= 2 * total:
        return str(usual)
    is_percent = moving == {100} and all(0 <= code <= 100 for code in rows)
    return "100" if is_percent else None


def _scheme_of_an_outage(name: str, codes: set[int], moving: set[int]) -> str | None:
    """A file in which nothing moves, or nothing is good, proves nothing for other files."""
    if any(codes) and not moving and all(code == 0 or opc.is_da_fault(code) for code in codes):
        return _OPC_DA
    return _OPC_UA if codes == {0} and word(name) == "statuscode" else None
