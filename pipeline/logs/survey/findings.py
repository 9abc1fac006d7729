"""Everything that reading a table needs to know, decided on all of its rows."""

from dataclasses import dataclass, replace

from pipeline.logs.company.precedents import Precedents
from pipeline.logs.layout.columns import Columns
from pipeline.logs.layout.names import partition_tag
from pipeline.logs.layout.quality_columns import as_precedent
from pipeline.logs.layout.roles import Layout, ValueColumn, device_topic, find_layouts
from pipeline.logs.log_file import Outline
from pipeline.logs.options import ReadOptions
from pipeline.logs.survey.notation import Notation
from pipeline.logs.survey.scan import Scan
from pipeline.logs.survey.series import Series, name_series


@dataclass(frozen=True)
class Findings:
    layout: Layout
    values: list[ValueColumn]  # those that hold more than text
    series: Series
    notations: dict[int, Notation]  # by value column
    good: dict[int, set[str]]  # by quality column
    facts: dict[str, str]
    flags: dict[int, set[str]]  # all that each quality column holds
    numbered: set[int]  # the columns of text that hold some number
    outline: Outline | None


def survey(columns: Columns, options: ReadOptions, precedents: Precedents) -> list[Findings]:
    """One for each time column. A pass that finds a new role for a column is made again."""
    while True:
        layouts = find_layouts(columns, options, precedents)
        scans = [
            Scan(columns, layout, options, doubting=not precedents.checked) for layout in layouts
        ]
        facts = [layout.times.settle(precedents) for layout in layouts]
        roles = dict(role for scan in scans for role in _missed_roles(scan, options))
        if roles.items() <= {topic: precedents.recall(topic) for topic in roles}.items():
            break
        for topic, answer in roles.items():
            precedents.adopt(topic, answer)
    pairs = zip(scans, facts, strict=True)
    return [_findings(columns, scan, options, precedents, known) for scan, known in pairs]


def _missed_roles(scan: Scan, options: ReadOptions) -> list[tuple[str, str]]:
    """Devices go first, since whether a reading has frozen depends on whose it is."""
    if scan.devices and (devices := scan.devices.found()):
        return [(device_topic(column), "yes") for column in devices]
    owners = scan.hidden_flags.found(options.good_quality) if scan.hidden_flags else {}
    return [as_precedent(column, owner) for column, owner in owners.items()]


def _mode_tags(columns: Columns, scan: Scan) -> list[int]:
    """The columns of AUTO and MAN that are tags, and not remarks on the one value of each row."""
    layout, prose = scan.layout, scan.notation.only_prose()
    readings = [value for value in layout.values if value.position not in prose]
    is_named_elsewhere = bool(layout.labels or partition_tag(columns.table))
    if len(readings) == 1 and (is_named_elsewhere or not readings[0].tag.name):
        return []
    return scan.notation.only_modes() if layout.label is None else []


def _findings(
    columns: Columns,
    scan: Scan,
    options: ReadOptions,
    precedents: Precedents,
    facts: dict[str, str],
) -> Findings:
    layout = scan.layout
    if scan.devices:
        scan.devices.refuse_conflicts()
    modes = _mode_tags(columns, scan)
    prose = [at for at in scan.notation.only_prose() if at not in modes]
    if len(prose) == len(layout.values) == 1:  # the one tag may be out of order all day
        prose = []
    notations = scan.notation.settle(options.decimal_comma, precedents, facts)
    notations |= {at: replace(notations[at], is_modes=True) for at in modes}
    good = scan.flags.settle(options.good_quality, precedents, facts)
    for column, owner in layout.flags.items():
        precedents.settle(*as_precedent(column, owner))
    values = [value for value in layout.values if value.position not in prose]
    series = name_series(
        columns,
        layout,
        values,
        scan.labels,
        scan.stated,
        notations,
        always_qualified=bool(options.device_columns),
    )
    for column in series.devices:
        precedents.settle(device_topic(column), "yes")
    unnamed = len(values) == 1 and [tag.name for tag in series.tags] != [values[0].tag.name]
    facts["layout"] = "long" if series.is_long else "one tag" if unnamed else "wide"
    if layout.qualifiers:
        facts["device columns"] = columns.listing(layout.qualifiers)
    if prose or layout.unused:
        facts["ignored columns"] = columns.listing(sorted(prose + layout.unused))
    return Findings(
        layout,
        values,
        series,
        notations,
        good,
        facts,
        scan.flags.seen,
        scan.notation.numbered,
        scan.outline,
    )
