"""From the labels that a table's rows carry to its tags."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from estimator.arrays import Ints
from pipeline.logs.layout.columns import Columns
from pipeline.logs.layout.names import dotted, file_tag, partition_tag
from pipeline.logs.layout.roles import JOINT, Layout, ValueColumn
from pipeline.logs.survey.notation import Notation
from pipeline.logs.tags import Tag, tag_key
from pipeline.logs.units import measure
from pipeline.logs.vocabulary import is_unit, unit_in

_MARKER = re.compile(r"\$.*\$|")  # WinCC's $RT_OFF$ and the like, or no name at all


@dataclass(frozen=True)
class Series:
    """A series is the rows of one label, or of several that differ only in spelling."""

    of_label: dict[str, int]
    tags: list[Tag]
    slots: Ints  # (series, value columns): the position in `tags`, or -1
    is_long: bool
    devices: list[int]  # the columns that are part of the tags' names


@dataclass(frozen=True)
class _Label:
    qualifiers: list[str]
    tag: str
    unit: str


def name_series(
    columns: Columns,
    layout: Layout,
    values: list[ValueColumn],
    labels: Iterable[str],
    stated: Mapping[str, set[int]] | None,
    notations: Mapping[int, Notation],
    *,
    always_qualified: bool,
) -> Series:
    """`stated` has the value columns that each label filled, if it has only those as tags."""
    rows = {label: _split(label, layout) for label in labels}
    if layout.label is not None:
        rows = {label: row for label, row in rows.items() if not _MARKER.fullmatch(row.tag)}
    varying = _varying(list(rows.values()), len(layout.qualifiers), always=always_qualified)
    units: dict[str, dict[tuple[str, int], str]] = defaultdict(dict)
    for row in rows.values():
        if row.unit:
            units[tag_key(_prefix(row, varying))].setdefault(measure(row.unit), row.unit)

    places: dict[tuple[str, str], int] = {}
    of_label: dict[str, int] = {}
    tags: list[Tag] = []
    slots: list[list[int]] = []
    for label, row in rows.items():
        key = tag_key(_prefix(row, varying))
        # Where a tag has one unit only, a row that gives none is taken to be in that one.
        is_mixed = len(units[key]) > 1
        unit = next(iter(units[key].values()), "")
        if is_mixed:
            unit = units[key].get(measure(row.unit), "")
        series = of_label[label] = places.setdefault((key, unit), len(places))
        if series == len(slots):
            slots.append([-1] * len(values))
        for at, value in enumerate(values):
            if slots[series][at] < 0 and (stated is None or value.position in stated[label]):
                slots[series][at] = len(tags)
                is_alone = len(values) == 1 and not (columns.table.omits_absent and not row.tag)
                tag = _tag(columns, layout, row, varying, value, is_alone=is_alone)
                own_unit = notations[value.position].units.get(tag_key(label)) or tag.unit
                name = f"{tag.name} [{unit}]" if is_mixed and unit else tag.name
                tags.append(replace(tag, name=name, unit=own_unit or unit * (not value.tag.name)))
    is_long = layout.label is not None or bool(varying) or len(slots) > 1
    table = np.array(slots, np.int64).reshape(len(slots), len(values))
    return Series(of_label, tags, table, is_long, [layout.qualifiers[at] for at in varying])


def _split(label: str, layout: Layout) -> _Label:
    cells = label.split(JOINT, len(layout.labels) - 1) if layout.labels else []
    unit = "" if layout.unit is None else cells.pop()
    tag = "" if layout.label is None else cells.pop()
    cells = [re.sub(r"^(\d+)[.,]0$", r"\1", cell) for cell in cells]  # as pandas writes device 1
    return _Label(cells, tag, unit if is_unit(unit) and unit.strip("-") else "")


def _varying(rows: list[_Label], qualifiers: int, *, always: bool) -> list[int]:
    """The qualifiers that have several values for one tag."""
    tags = [tag_key(row.tag) for row in rows]
    return [
        at
        for at in range(qualifiers)
        if always
        or len({(tag_key(row.qualifiers[at]), tag) for row, tag in zip(rows, tags, strict=True)})
        > len(set(tags))
    ]


def _prefix(row: _Label, qualifiers: Iterable[int]) -> str:
    return dotted(*(row.qualifiers[at] for at in qualifiers), row.tag)


def _tag(
    columns: Columns,
    layout: Layout,
    row: _Label,
    varying: list[int],
    value: ValueColumn,
    *,
    is_alone: bool,
) -> Tag:
    def name(qualifiers: Iterable[int]) -> str:
        owner = _prefix(row, qualifiers) or partition_tag(columns.table) or ""
        own = "" if owner and is_alone else value.tag.name
        return dotted(owner, own) or file_tag(columns.table)

    prefix = _prefix(row, varying)
    silent = [at for at, cell in enumerate(row.qualifiers) if cell and at not in varying]
    wider = [sorted([*varying, *added]) for added in (*([at] for at in silent), silent) if added]
    in_full = (dotted(_prefix(row, qualifiers), value.tag.name) for qualifiers in wider)
    return Tag(
        name=name(varying),
        unit=unit_in(row.tag) or value.tag.unit,
        devices=tuple((columns.words[layout.qualifiers[at]], row.qualifiers[at]) for at in silent),
        qualified=tuple(dict.fromkeys([*map(name, wider), *in_full])),
        headings=(dotted(prefix, value.tag.name),) if prefix else value.tag.headings,
    )
