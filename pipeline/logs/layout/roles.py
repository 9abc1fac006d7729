"""Which columns hold values, which their quality, and which say whose values they are.

One description covers every layout. A wide table has many value columns and no labels; a long one
has one value column and a label; a table of `time, device, flow, pressure` has some of each.
"""

import re
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimator.arrays import Ints
from pipeline.logs.arrow import as_text, distinct
from pipeline.logs.cells.numbers import read_mode
from pipeline.logs.cells.times import Times
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.layout.columns import Columns, Kind
from pipeline.logs.layout.names import column_tags
from pipeline.logs.layout.quality_columns import Owners, find_quality_columns
from pipeline.logs.layout.time_columns import Parts, find_time_columns, time_reader
from pipeline.logs.options import ReadOptions
from pipeline.logs.table import Batch
from pipeline.logs.tags import Tag
from pipeline.logs.vocabulary import (
    OWNER_WORDS,
    TAG_WORDS,
    UNIT_WORDS,
    VALUE_WORDS,
    is_device_id_word,
    is_device_word,
    is_typed_value_word,
    is_unit,
)

JOINT = "\x1f"  # between the labels of a row
_NULL = r"^(NULL|null|\\N)?$"
_UNNAMED = Tag("")


@dataclass(frozen=True)
class ValueColumn:
    position: int
    qualities: tuple[int, ...]
    alternates: tuple[int, ...]  # these hold the value where it is of another type
    tag: Tag = _UNNAMED

    @property
    def sources(self) -> tuple[int, ...]:
        return self.position, *self.alternates

    def cells(self, batch: Batch) -> pa.Array:
        cells = batch.columns[self.position]
        for at in self.alternates:
            cells = as_text(cells)
            is_null = pc.match_substring_regex(cells, _NULL)
            cells = pc.if_else(is_null, as_text(batch.columns[at]), cells)
        return cells


@dataclass(frozen=True)
class Layout:
    times: Times
    values: list[ValueColumn]
    label: int | None  # the column that names each row's tag
    qualifiers: list[int]  # columns that become part of a tag's name if they vary for one tag
    unit: int | None  # the column that gives each row's unit
    flags: Owners
    unused: list[int]

    @property
    def labels(self) -> list[int]:
        return [at for at in (*self.qualifiers, self.label, self.unit) if at is not None]

    def row_labels(self, batch: Batch) -> tuple[list[str], Ints]:
        """The distinct labels of a batch, and each row's position among them."""
        if not self.labels:
            return [""], np.zeros(len(batch.lines), np.int64)
        cells = [as_text(batch.columns[at]) for at in self.labels]
        joined = pc.binary_join_element_wise(*cells, JOINT) if cells[1:] else cells[0]
        labels, rows = distinct(joined)
        return labels, rows.astype(np.int64)


def device_topic(column: int) -> str:
    """By this topic, a precedent says that a column names the device."""
    return f"devices in column {column}"


def find_layouts(columns: Columns, options: ReadOptions, precedents: Precedents) -> list[Layout]:
    """One layout, or one for each time column where tags stand side by side with their own."""
    found = find_time_columns(columns, options)
    starts = [min(parts) for parts in found.chosen[1:]]
    layouts = []
    for parts, start, end in zip(
        found.chosen, [0, *starts], [*starts, len(columns.names)], strict=True
    ):
        times = time_reader(
            columns, parts, [at for at in range(start, end) if at not in parts], options
        )
        rest = [at for at in range(start, end) if at not in found.taken and at not in times.columns]
        layouts.append(_layout(columns, times, parts, rest, options, precedents))
    tags = column_tags(columns, [value.position for layout in layouts for value in layout.values])
    return [
        replace(layout, values=[replace(v, tag=tags[v.position]) for v in layout.values])
        for layout in layouts
    ]


def _layout(
    columns: Columns,
    times: Times,
    parts: Parts,
    rest: list[int],
    options: ReadOptions,
    precedents: Precedents,
) -> Layout:
    has_names = any(columns.names[at] for at in rest)
    devices = columns.given(options.device_columns, "--device-column")
    usable = [
        at
        for at in rest
        if columns.kinds[at] is not Kind.OTHER
        and (columns.names[at] or not (has_names or columns.kinds[at] is Kind.EMPTY))
        and at not in (devices or ())
    ]
    generic = _generic_values(columns, usable)
    owners = find_quality_columns(columns, usable, generic, options, precedents)
    usable = [at for at in usable if at not in owners]
    unit = _unit_column(columns, usable) if generic else None
    usable = [at for at in usable if at != unit]
    label = _label(columns, usable, generic)
    if devices is None:
        named = _qualifiers(columns, parts, label, usable, generic)
        devices = [at for at in rest if at in named or precedents.recall(device_topic(at))]
    qualifiers = [at for at in devices if at in rest and at != label]
    values = [at for at in usable if at != label and at not in qualifiers]
    alternates: list[int] = []
    if generic and (label is not None or (options.device_columns and qualifiers)):
        others = [at for at in values if at not in generic and columns.table.omits_absent]
        alternates = generic[1:] + [
            at
            for at in values
            if at not in generic + others and _stands_in(columns, at, generic[0], label)
        ]
        values = [generic[0], *others]
    if not has_names:
        values = [at for at in values if columns.kinds[at] is not Kind.TEXT] or values
    used = {*values, *alternates, *owners, *qualifiers, label, unit}
    return Layout(
        times,
        [
            ValueColumn(
                at,
                tuple(flag for flag, owner in owners.items() if owner in (at, None)),
                tuple(alternates) if at == values[0] else (),
            )
            for at in values
        ],
        label,
        qualifiers,
        unit,
        owners,
        [at for at in rest if at not in used and (columns.names[at] or any(columns.sample(at)))],
    )


def _generic_values(columns: Columns, usable: list[int]) -> list[int]:
    """The columns called `Value` or the like, and then those such as `intvalue`."""
    generic = [at for at in usable if columns.words[at] in VALUE_WORDS]
    typed = [at for at in usable if at not in generic and is_typed_value_word(columns.names[at])]
    return generic + typed if generic or typed[1:] else []


def _stands_in(columns: Columns, column: int, value: int, label: int | None) -> bool:
    """Whether a column has changing numbers for just those tags that never have a value."""
    if label is None or columns.kinds[column] is not Kind.NUMBER:
        return False
    tags, own = columns.sample(label), columns.sample(column)
    its_tags = set(compress(tags, own))
    others = set(compress(tags, columns.sample(value)))
    return its_tags.isdisjoint(others) and len(set(own) - {""}) > 2 * len(its_tags)


def _unit_column(columns: Columns, usable: list[int]) -> int | None:
    """`Unit` may just as well be the number of a plant's unit."""
    for at in usable:
        if columns.words[at] in UNIT_WORDS and columns.kinds[at] is Kind.TEXT:
            cells = set(columns.sample(at)) - {""}
            if any(is_unit(cell) and not re.fullmatch("[A-Z]|-+", cell) for cell in cells):
                return at
    return None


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
        if _plainly_names_devices(columns, at):
            return True
        named = columns.words[at] in TAG_WORDS | OWNER_WORDS
        if not named and columns.kinds[at] is not Kind.TEXT:
            return False
        cells, rows = columns.sample(at), list(zip(*map(columns.sample, keys), strict=True))
        if all(read_mode(cell) is not None for cell in cells):
            return False  # one device in manual and another in automatic
        # Does it tell apart rows that have the same time and tag?
        separates = len(set(zip(rows, cells, strict=True))) > 1.3 * len(set(rows))
        if columns.kinds[at] is Kind.NUMBER:
            return separates and len(set(cells)) < len(cells)  # not the row's own number
        recurs = len(set(cells)) <= max(len(cells) / 2, 2)
        unlabelled = label is None and bool(generic or not columns.names[at])
        taglike = named or (unlabelled and all(map(is_taglike, cells)))
        return all(cells[:3]) and (separates or (recurs and taglike))

    return [at for at in usable if at != label and at not in generic and qualifies(at)]


def _plainly_names_devices(columns: Columns, at: int) -> bool:
    name, is_text = columns.names[at], columns.kinds[at] is Kind.TEXT
    if is_device_id_word(name):
        return is_text or (columns.kinds[at] is Kind.NUMBER and columns.is_whole(at))
    if not is_text:
        return False
    is_numbered = is_device_word(name) and all(map(is_taglike, columns.sample(at)))
    return is_numbered or columns.words[at] in ("device", "topic")


def is_taglike(cell: str) -> bool:
    return bool(re.search(r"\d|_", cell)) and not is_unit(cell)
