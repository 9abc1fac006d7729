"""The tag that a column of values stands for, and its unit."""

import re
from collections import Counter
from collections.abc import Sequence
from urllib.parse import unquote

from pipeline.logs.layout.columns import Columns, Kind
from pipeline.logs.table import Table
from pipeline.logs.tags import Tag, tag_key
from pipeline.logs.vocabulary import (
    FLAG_WORDS,
    OWNER_WORDS,
    STATUS_WORDS,
    TAG_WORDS,
    VALUE_WORDS,
    is_time_word,
    is_unit,
    unit_in,
    without_unit,
    word,
)

_STEM_AND_SUFFIX = re.compile(r"(.+?)[\s._:/(\[-]+([^\W_]+)[)\]]?")


def stem_of(name: str, suffixes: frozenset[str]) -> str:
    """`TT_101` from `TT_101.Value` or `TT_101 (quality)`."""
    name = without_unit(name)
    found = _STEM_AND_SUFFIX.fullmatch(name)
    return found[1] if found and word(found[2]) in suffixes else name


def column_tags(columns: Columns, positions: Sequence[int]) -> dict[int, Tag]:
    """Each value column's tag. Its name is empty if the column is only called `Value`."""
    table, short = columns.table, _short_names(columns, positions)
    unit_row, kind_row = _units_and_kinds(table, positions)
    units = {at: _unit(columns.names[at], unit_row.get(at, "")) for at in positions}

    def grouped(at: int) -> str:
        return dotted(table.groups[at] if at < len(table.groups) else "", short[at])

    def numbered(at: int) -> str:
        return f"{columns.names[at] or file_tag(table)} (column {at + 1})"

    names = dict(short)
    # Each step spells out more of the names that are still not unique.
    for spell in (
        grouped,
        lambda at: columns.names[at],
        lambda at: dotted(columns.names[at], kind_row.get(at, "")),
        lambda at: dotted(grouped(at), kind_row.get(at, "")),
        lambda at: f"{short[at]} [{units[at]}]" if short[at] and units[at] else names[at],
        numbered,
    ):
        counts = Counter(names.values())
        names.update({at: spell(at) for at, name in names.items() if counts[name] > 1})
    return {
        at: Tag(names[at], units[at], headings=(columns.names[at], numbered(at)))
        for at in positions
    }


def _short_names(columns: Columns, positions: Sequence[int]) -> dict[int, str]:
    companions = {
        tag_key(found[1])
        for name in columns.names
        if (found := _STEM_AND_SUFFIX.fullmatch(name))
        and (is_time_word(found[2]) or word(found[2]) in FLAG_WORDS | STATUS_WORDS)
    }
    short = {}
    for at in positions:
        name = columns.names[at]
        if not name and at and columns.kinds[at - 1] is Kind.STAMP:  # one name above both
            name = "" if is_time_word(columns.names[at - 1]) else columns.names[at - 1]
        stem = stem_of(name, VALUE_WORDS)
        nameless = columns.words[at] in VALUE_WORDS or (is_unit(name) and not name.isalnum())
        short[at] = "" if nameless else stem if tag_key(stem) in companions else without_unit(name)
    return short


def _units_and_kinds(
    table: Table, positions: Sequence[int]
) -> tuple[dict[int, str], dict[int, str]]:
    """Of the rows under the names, the one of units, and the one of kinds such as Min and Max."""
    units, kinds = [], []
    for row in table.subheadings:
        cells = {at: row[at].strip("[]() ") for at in positions if at < len(row) and row[at]}
        if not cells:
            continue
        # `Min` is a unit too, but not beside `Max`.
        stated = sum(is_unit(cell) and cell != "Min" for cell in cells.values())
        if 2 * stated >= len(cells) and "Max" not in cells.values():
            units.append(cells)
        else:
            kinds.append(cells)

    def tells_apart(cells: dict[int, str]) -> int:
        return len({(table.names[at], cells.get(at)) for at in positions})

    return next(iter(units), {}), max(kinds, key=tells_apart, default={})


def _unit(name: str, below: str) -> str:
    return unit_in(name) or (below if is_unit(below) else "")


def dotted(*parts: str) -> str:
    return ".".join(filter(None, parts))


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
        r"(\.(csv|tsv|tab|txt|dat|jsonl|ndjson|xls[xm]?|parq|parquet|pq|gz))+$",
        "",
        table.path.name,
        flags=re.I,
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
