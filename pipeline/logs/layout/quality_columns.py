"""Which columns hold quality flags, and which values each of them judges."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

from pipeline.logs.cells import opc
from pipeline.logs.cells.numbers import read_number
from pipeline.logs.cells.quality import (
    flag_code,
    in_words,
    is_plainly_quality,
    looks_like_quality,
    standard_meaning,
)
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.layout.columns import Columns, Kind
from pipeline.logs.layout.names import stem_of
from pipeline.logs.limits import MAX_COLUMNS
from pipeline.logs.options import ReadOptions
from pipeline.logs.tags import tag_key
from pipeline.logs.vocabulary import FLAG_WORDS, STATUS_WORDS, VALUE_WORDS, without_unit, word

Owners = dict[int, int | None]  # a column of flags: the column that it judges; None for the row


def find_quality_columns(
    columns: Columns,
    usable: list[int],
    generic: list[int],
    options: ReadOptions,
    precedents: Precedents,
) -> Owners:
    """Those that are named so by the file or the user, and those that a survey has found."""
    given = columns.given(options.quality_columns, "--quality-column")
    if given == []:
        return {}
    owners = _by_name(columns, usable, generic)
    for at in usable:
        judged = None if at in owners else precedents.recall(_topic(at))
        # In a wide table, one file's mistake must not cost a tag in all those that follow.
        if judged and (generic or not any(map(_is_a_reading, set(columns.sample(at))))):
            owners[at] = None if judged == "row" else int(judged)
    if named := [at for at in given or () if at in usable and at not in owners]:
        others = [at for at in usable if at not in owners and at not in named]
        values = generic[:1] or [at for at in others if columns.kinds[at] is not Kind.TEXT]
        owners |= {at: owner_of(columns, at, named, values) for at in named}
    return owners


def as_precedent(column: int, owner: int | None) -> tuple[str, str]:
    """The topic and the answer by which `find_quality_columns` recalls a column."""
    return _topic(column), "row" if owner is None else str(owner)


def owner_of(columns: Columns, column: int, flags: list[int], values: list[int]) -> int | None:
    """The value that one of several columns of `flags` judges, by its name or else its place."""
    if len(values) == 1:
        return None
    if (namesake := owner_by_name(columns, column, stems_of(columns, values))) is not None:
        return namesake
    if len(flags) == len(values):
        return values[flags.index(column)]
    before = [at for at in values if at < column]
    is_aside = len(flags) == 1 and len(before) == len(values)
    return None if is_aside or not before else before[-1]


def stems_of(columns: Columns, values: Sequence[int]) -> dict[str, int]:
    return {_stem_key(columns.names[at]): at for at in values}


def owner_by_name(columns: Columns, column: int, stems: dict[str, int]) -> int | None:
    """`TT_101` for `TT_101_chk` or `Q.TT_101`."""
    name = tag_key(columns.names[column])
    parts = [name[: cut.start()] for cut in re.finditer(r"[\W_]+", name)][::-1]
    parts += [name[cut.end() :] for cut in re.finditer(r"[\W_]+", name)]
    return next((stems[part] for part in parts if part and stems.get(part, column) != column), None)


@lru_cache(maxsize=MAX_COLUMNS)
def _stem_key(name: str) -> str:
    return tag_key(stem_of(name, VALUE_WORDS))


def _topic(column: int) -> str:
    return f"column that flags in column {column} judge"


def _by_name(columns: Columns, usable: list[int], generic: list[int]) -> Owners:
    by_stem = stems_of(columns, usable)
    owners: Owners = {}
    bare = []
    suffixed: dict[str, Owners] = defaultdict(dict)  # such as all the columns `….Status`
    for at in usable:
        name, spelt = columns.names[at], columns.words[at]
        stem = stem_of(name, FLAG_WORDS | STATUS_WORDS)
        may_be_flags = spelt in FLAG_WORDS | STATUS_WORDS or (not name and at != usable[0])
        if stem != without_unit(name) and tag_key(stem) in by_stem:
            suffix = word(re.sub(r"\W", "", name[len(stem) :]))
            if looks_like_quality(columns.sample(at), any_code=True):
                suffixed[suffix][at] = by_stem[tag_key(stem)]
            if looks_like_quality(columns.sample(at), any_code=_is_plain_flag_word(suffix)):
                owners[at] = by_stem[tag_key(stem)]
        elif may_be_flags and _is_bare_quality(columns, at, beside_a_value=bool(generic)):
            bare.append(at)
        elif len(generic) == 1 and at not in generic and is_plainly_quality(columns.sample(at)):
            bare.append(at)  # under a name that is not known
    for alike in suffixed.values():  # a sensor that is down all day shows no good flag
        if alike.keys() & owners.keys():
            owners |= {at: owner for at, owner in alike.items() if _says_bad(columns.sample(at))}
    repeated = len({columns.words[at] for at in bare}) < len(bare)
    for at in bare:
        before = [column for column in usable if column < at and column not in bare]
        owners[at] = before[-1] if repeated and before else None
    return owners


def _is_a_reading(cell: str) -> bool:
    return read_number(cell) not in (None, 0, 100) and standard_meaning(cell) is None


def _says_bad(sample: list[str]) -> bool:
    codes = {flag: flag_code(flag) for flag in set(sample) - {""}}
    return bool(codes) and all(
        in_words(flag) is False if code is None else code == 0 or opc.is_da_fault(code)
        for flag, code in codes.items()
    )


def _is_plain_flag_word(spelt: str) -> bool:
    """Q may be a flow, and Good a count of parts."""
    return spelt in FLAG_WORDS and len(spelt) > 4


def _is_bare_quality(columns: Columns, at: int, *, beside_a_value: bool) -> bool:
    sample, spelt = columns.sample(at), columns.words[at]
    if looks_like_quality(sample, any_code=False):
        return True
    if not looks_like_quality(sample, any_code=True):
        return False
    if not beside_a_value:
        return _is_plain_flag_word(spelt) and len(set(sample)) <= 4
    # A status such as Auto or Manual says nothing about quality.
    coded = all(re.fullmatch(r"(?i)-?\d*|0x\w+|\w", cell) for cell in sample)
    return spelt in FLAG_WORDS or coded or any(cell.upper() == "OK" for cell in sample)
