"""Deciding which of a column's quality flags mean that the reading is good."""

import re
from collections import Counter
from collections.abc import Collection

from pipeline.logs.cells.numbers import read_number
from pipeline.logs.vocabulary import FAULT_WORDS, VALIDITY_WORDS, unaccented, word

_GOOD = re.compile(
    r"good(?!.*(bad|fail))|(ok|okay|g|valid|normal|gut|gultig|bon|bonne|valide|buen[oa]|buon[oa]"
    r"|bom|boa|goed|no ?error|success)\b"
)
_BAD = re.compile(
    r"bad|uncertain|questionable|invalid|suspect|doubtful|stale|error|fail|fault|time ?out|not |no "
    r"|schlecht|unsicher|ungultig|mauvais|incertain|^(mal[oa]|b|u|nok)$"
)
_OPC_DA_GOOD = 0xC0  # the two quality bits; the low six give a reason
_OPC_UA_NOT_GOOD = 0xC000_0000


def _code(flag: str) -> int | None:
    if re.fullmatch(r"0x[0-9a-f]{1,16}", flag, re.IGNORECASE):
        return int(flag, 16)
    number = read_number(flag) if re.search(r"\d", flag) else None
    return int(number) if number is not None and number.is_integer() else None


def _in_words(flag: str) -> bool | None:
    spelt = re.sub(r"^[\W\d]+", "", unaccented(flag))
    return True if _GOOD.match(spelt) else False if _BAD.search(spelt) else None


def looks_like_quality(sample: list[str], *, any_code: bool) -> bool:
    """Whether the cells are quality words or OPC codes, or with `any_code` any whole numbers."""
    flags = set(sample) - {""}
    codes = {_code(flag) for flag in flags}
    if any_code:
        return all(_code(flag) is not None or not re.match(r"-?\d+[.,]", flag) for flag in flags)
    opc = _OPC_DA_GOOD in codes and len(codes) <= 8 and None not in codes
    return opc or any(re.match("good|bad|gut|schlecht", flag.lower()) for flag in flags)


def is_plainly_quality(sample: list[str]) -> bool:
    """Whether the cells alone show it: all are quality words, and some say Good."""
    flags = set(sample)
    known = all(_in_words(flag) is not None for flag in flags)
    return known and any(re.match("good|gut", flag.lower()) for flag in flags)


def good_flags(
    name: str, counts: Counter[str], lively: Collection[str], given: Collection[str]
) -> set[str] | None:
    """The flags that mean good, or None if the file does not tell. No flag at all is good.

    `lively` are the flags under which some tag's reading was seen to change.
    """
    flags = set(counts) - {""}
    if given:
        names, numbers = {g.casefold() for g in given}, {_code(g) for g in given} - {None}
        return {""} | {f for f in flags if f.casefold() in names or _code(f) in numbers}
    truths = {"true": 1, "false": 0, "yes": 1, "no": 0, "wahr": 1, "falsch": 0}
    read = {flag: truths.get(flag.lower(), _code(flag)) for flag in flags}
    codes = {flag: code for flag, code in read.items() if code is not None}
    good = {flag for flag in flags - codes.keys() if _in_words(flag)}
    if not codes:
        understood = good or counts[""] or all(_in_words(flag) is False for flag in flags)
        return {""} | good if understood else None

    if word(name) in FAULT_WORDS:
        coded = {flag for flag, code in codes.items() if code == 0}
    elif word(name) in VALIDITY_WORDS or all(flag.lower() in truths for flag in codes):
        coded = {flag for flag, code in codes.items() if code == 1}
    elif any(code >= 1 << 30 or code <= -(1 << 30) for code in codes.values()):
        coded = {flag for flag, code in codes.items() if not code & _OPC_UA_NOT_GOOD}
    elif any(_OPC_DA_GOOD <= code <= 0xDB for code in codes.values()):
        coded = {f for f, code in codes.items() if code > 0 and code & _OPC_DA_GOOD == _OPC_DA_GOOD}
    else:
        # 0 is good in one historian and bad in the next. But a bad reading is a stale one, so a
        # flag that most rows carry, and under which readings move, is the good one.
        usual = max(codes, key=counts.__getitem__)
        if codes[usual] not in (0, 1, 100) or usual not in lively:
            return None
        if 3 * counts[usual] < 2 * counts.total():
            return None
        coded = {flag for flag, code in codes.items() if code == codes[usual]}
    return {""} | good | coded
