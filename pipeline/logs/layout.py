"""Which columns hold values, which their quality, and which say whose values they are.

One description covers every layout. A wide table has many value columns and no labels; a long one
has one value column and a label; a table of `time, device, flow, pressure` has some of each.
"""

import re
from collections import Counter
from dataclasses import dataclass, replace
from urllib.parse import unquote

from pipeline.logs.cells.quality import is_plainly_quality, looks_like_quality
from pipeline.logs.cells.times import Times
from pipeline.logs.columns import Columns, Kind
from pipeline.logs.options import ReadOptions
from pipeline.logs.table import Table
from pipeline.logs.tags import tag_key
from pipeline.logs.time_columns import Parts, find_time_columns, time_reader
from pipeline.logs.vocabulary import (
    FAULT_WORDS,
    OWNER_WORDS,
    QUALITY_WORDS,
    STATUS_WORDS,
    TAG_WORDS,
    VALIDITY_WORDS,
    VALUE_WORDS,
    is_time_word,
    is_unit,
    without_unit,
    word,
)

_FLAG_WORDS = QUALITY_WORDS | VALIDITY_WORDS | FAULT_WORDS
_STEM_AND_SUFFIX = re.compile(r"(.+?)[\s._:/(\[-]+([^\W_]+)[)\]]?")


@dataclass(frozen=True)
class ValueColumn:
    position: int
    name: str
    qualities: tuple[int, ...] = ()


@dataclass(frozen=True)
class Layout:
    times: Times
    values: list[ValueColumn]
    label: int | None  # the column that names each row's tag
    qualifiers: list[int]  # columns that become part of a tag's name if they vary for one tag
    unused: list[int]

    @property
    def labels(self) -> list[int]:
        return self.qualifiers if self.label is None else [*self.qualifiers, self.label]


def find_layouts(columns: Columns, options: ReadOptions) -> list[Layout]:
    """One layout, or one for each time column where tags stand side by side with their own."""
    found = find_time_columns(columns, options)
    starts = [min(parts) for parts in found.chosen[1:]]
    layouts = []
    for parts, start, end in zip(
        found.chosen, [0, *starts], [*starts, len(columns.names)], strict=True
    ):
        times = time_reader(columns, parts, options)
        rest = [at for at in range(start, end) if at not in found.taken and at not in times.columns]
        layouts.append(_layout(columns, times, parts, rest))
    everything = [value for layout in layouts for value in layout.values]
    names = _names(columns, everything)
    return [
        replace(layout, values=[replace(v, name=names[v.position]) for v in layout.values])
        for layout in layouts
    ]


def _layout(columns: Columns, times: Times, parts: Parts, rest: list[int]) -> Layout:
    has_names = any(columns.names[at] for at in rest)
    usable = [
        at
        for at in rest
        if columns.kinds[at] is not Kind.OTHER
        and (columns.names[at] or not (has_names or columns.kinds[at] is Kind.EMPTY))
    ]
    generic = [at for at in usable if columns.words[at] in VALUE_WORDS]
    owners = _quality_owners(columns, usable, generic)
    usable = [at for at in usable if at not in owners]
    label = _label(columns, usable, generic)
    qualifiers = _qualifiers(columns, parts, label, usable, generic)
    values = [at for at in usable if at != label and at not in qualifiers]
    if generic and label is not None:
        values = generic[:1]
    if not has_names:
        values = [at for at in values if columns.kinds[at] is not Kind.TEXT] or values
    used = {*values, *owners, *qualifiers, label}
    return Layout(
        times,
        [
            ValueColumn(
                at, "", tuple(flag for flag, owner in owners.items() if owner in (at, None))
            )
            for at in values
        ],
        label,
        qualifiers,
        [at for at in rest if at not in used and (columns.names[at] or any(columns.sample(at)))],
    )


def _quality_owners(
    columns: Columns, usable: list[int], generic: list[int]
) -> dict[int, int | None]:
    """Each column of quality flags, with the column that it judges; None for the whole row."""
    by_stem = {tag_key(_stem(columns.names[at], VALUE_WORDS)): at for at in usable}
    owners: dict[int, int | None] = {}
    bare = []
    for at in usable:
        name, spelt = columns.names[at], columns.words[at]
        stem = _stem(name, _FLAG_WORDS | STATUS_WORDS)
        may_be_flags = spelt in _FLAG_WORDS | STATUS_WORDS or (not name and at != usable[0])
        if stem != without_unit(name) and tag_key(stem) in by_stem:
            suffix = word(re.sub(r"\W", "", name[len(stem) :]))
            if looks_like_quality(columns.sample(at), any_code=_is_plain_flag_word(suffix)):
                owners[at] = by_stem[tag_key(stem)]
        elif may_be_flags and _is_bare_quality(columns, at, beside_a_value=bool(generic)):
            bare.append(at)
        elif len(generic) == 1 and at not in generic and is_plainly_quality(columns.sample(at)):
            bare.append(at)  # under a name that is not known
    repeated = len({columns.words[at] for at in bare}) < len(bare)
    for at in bare:
        before = [column for column in usable if column < at and column not in bare]
        owners[at] = before[-1] if repeated and before else None
    return owners


def _is_plain_flag_word(spelt: str) -> bool:
    """Q may be a flow, and Good a count of parts."""
    return spelt in _FLAG_WORDS and len(spelt) > 4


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
    return spelt in _FLAG_WORDS or coded or any(cell.upper() == "OK" for cell in sample)


def _label(columns: Columns, usable: list[int], generic: list[int]) -> int | None:
    texts = [at for at in usable if columns.kinds[at] is Kind.TEXT and at not in generic]
    numbers = [at for at in usable if columns.kinds[at] is Kind.NUMBER]
    if not generic and len(numbers) != 1:
        return None
    ranked = [
        *(at for at in texts if columns.words[at] == "field"),
        *(at for at in texts if columns.words[at] in TAG_WORDS and "name" in columns.words[at]),
        *(at for at in texts if columns.words[at] in TAG_WORDS),
        # With no names to go by: text after the value is its unit or a comment.
        *(at for at in texts if not columns.names[at] and numbers and at < numbers[0]),
    ]
    if generic:
        ranked += [at for at in texts if columns.words[at] == "name"]
        ranked += [at for at in numbers if columns.words[at] in TAG_WORDS]
        ranked += [at for at in texts if columns.words[at] in OWNER_WORDS]
    return ranked[0] if ranked else None


def _qualifiers(
    columns: Columns, parts: Parts, label: int | None, usable: list[int], generic: list[int]
) -> list[int]:
    keys = [*parts] if label is None else [*parts, label]

    def qualifies(at: int) -> bool:
        if label is not None and columns.names[label] == "_field" and at > label:
            return True  # InfluxDB's measurement and tag keys
        named = columns.words[at] in TAG_WORDS | OWNER_WORDS
        if not named and columns.kinds[at] is not Kind.TEXT:
            return False
        cells, rows = columns.sample(at), list(zip(*map(columns.sample, keys), strict=True))
        # Does it tell apart rows that have the same time and tag?
        separates = len(set(zip(rows, cells, strict=True))) > 1.3 * len(set(rows))
        if columns.kinds[at] is Kind.NUMBER:
            return separates and len(set(cells)) < len(cells)  # not the row's own number
        recurs = len(set(cells)) <= max(len(cells) / 2, 2)
        unlabelled = label is None and bool(generic or not columns.names[at])
        taglike = named or (unlabelled and all(map(_is_taglike, cells)))
        return all(cells[:3]) and (separates or (recurs and taglike))

    return [at for at in usable if at != label and at not in generic and qualifies(at)]


def _is_taglike(cell: str) -> bool:
    return bool(re.search(r"\d|_", cell)) and not is_unit(cell)


def _stem(name: str, suffixes: frozenset[str]) -> str:
    """`TT_101` from `TT_101.Value` or `TT_101 (quality)`."""
    name = without_unit(name)
    found = _STEM_AND_SUFFIX.fullmatch(name)
    return found[1] if found and word(found[2]) in suffixes else name


def _names(columns: Columns, values: list[ValueColumn]) -> dict[int, str]:
    """Each value column's name without its unit, or the empty string if that is only `Value`."""
    companions = {
        tag_key(found[1])
        for name in columns.names
        if (found := _STEM_AND_SUFFIX.fullmatch(name))
        and (is_time_word(found[2]) or word(found[2]) in _FLAG_WORDS | STATUS_WORDS)
    }
    short = {}
    for at in (value.position for value in values):
        name = columns.names[at]
        if not name and at and columns.kinds[at - 1] is Kind.STAMP:  # one name above both
            name = "" if is_time_word(columns.names[at - 1]) else columns.names[at - 1]
        stem = _stem(name, VALUE_WORDS)
        nameless = columns.words[at] in VALUE_WORDS or (is_unit(name) and not name.isalnum())
        short[at] = "" if nameless else stem if tag_key(stem) in companions else without_unit(name)
    names, groups = dict(short), columns.table.groups
    # Each step spells out more of the names that are still not unique.
    for spell in (
        lambda at: ".".join(filter(None, [groups[at] if at < len(groups) else "", short[at]])),
        lambda at: columns.names[at],
        lambda at: f"{columns.names[at] or file_tag(columns.table)} (column {at + 1})",
    ):
        counts = Counter(names.values())
        names.update({at: spell(at) for at, name in names.items() if counts[name] > 1})
    return names


def partition_tag(table: Table) -> str | None:
    """The tag in a folder's name, as in `tag=TT_101/part-0.parquet`."""
    return _partition(table, TAG_WORDS)


def file_tag(table: Table) -> str:
    """The tag of a value column that has no name: from a folder, a remark or the file's name."""
    for remark in table.remarks:
        found = re.fullmatch(r'\W*([\w ]+?)"?\s*[:=,;\t][\s,;"]*([^,;\t"]*[^\s,;"])\W*', remark)
        if found and word(found[1]) in TAG_WORDS:
            return found[2]
    stem = re.sub(
        r"(\.(csv|tsv|tab|txt|dat|xls[xm]|parq|parquet|pq|gz))+$", "", table.path.name, flags=re.I
    )
    return partition_tag(table) or _partition(table, OWNER_WORDS) or stem


def _partition(table: Table, keys: frozenset[str]) -> str | None:
    for folder in table.path.absolute().parents:
        key, equals, value = folder.name.partition("=")
        if not equals:
            break
        if word(key) in keys:
            return unquote(value)
    return None
