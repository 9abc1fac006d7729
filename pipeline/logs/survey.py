"""One pass over a whole table, to decide everything that its first rows cannot."""

import re
from collections import Counter
from dataclasses import dataclass, field

import numpy as np
import pyarrow.compute as pc

from estimator.arrays import Flags, Ints
from pipeline.logs.arrow import as_text, distinct, flags, view
from pipeline.logs.cells.numbers import Evidence, is_numeric, parse_numbers, shared_unit
from pipeline.logs.cells.quality import good_flags
from pipeline.logs.columns import Columns
from pipeline.logs.errors import AmbiguousLogError, CorruptLogError
from pipeline.logs.layout import Layout, ValueColumn, file_tag, partition_tag
from pipeline.logs.limits import MAX_TAGS
from pipeline.logs.options import ReadOptions
from pipeline.logs.table import Batch, excerpt
from pipeline.logs.tags import tag_key

SCAN_ROWS = 1 << 16
_JOINT = "\x1f"
_MARKER = re.compile(r"\$.*\$|")  # WinCC's $RT_OFF$ and the like, or no name at all


@dataclass
class Findings:
    values: list[ValueColumn]  # those that hold more than text
    is_long: bool = False
    series: dict[str, int] = field(default_factory=dict)  # a row's labels: its place in `prefixes`
    prefixes: list[str] = field(default_factory=list)  # what the labels add to a tag's name
    marks: dict[int, str] = field(default_factory=dict)
    units: dict[int, str] = field(default_factory=dict)
    good: dict[int, set[str]] = field(default_factory=dict)
    facts: dict[str, str] = field(default_factory=dict)
    headings: list[str] = field(default_factory=list)  # for each tag, as the file has it in full
    tags: list[str] = field(default_factory=list)  # for each prefix, each value column


def row_labels(layout: Layout, batch: Batch) -> tuple[list[str], Ints]:
    """The distinct labels of a batch, and each row's position among them."""
    if not layout.labels:
        return [""], np.zeros(len(batch.lines), np.int64)
    cells = [as_text(batch.columns[at]) for at in layout.labels]
    labels, rows = distinct(pc.binary_join_element_wise(*cells, _JOINT) if cells[1:] else cells[0])
    return labels, rows.astype(np.int64)


def blank_rows(batch: Batch) -> Flags:
    lengths = [view(pc.binary_length(as_text(cells)), np.int32) for cells in batch.columns.values()]
    return ~np.any(lengths, axis=0)


def survey(columns: Columns, layout: Layout, options: ReadOptions) -> Findings:
    return _Survey(columns, layout, options).run()


class _Survey:
    def __init__(self, columns: Columns, layout: Layout, options: ReadOptions) -> None:
        self.columns, self.table, self.layout, self.options = (
            columns,
            columns.table,
            layout,
            options,
        )
        self.numbers = {
            value.position: Evidence(shared_unit(columns.sample(value.position)))
            for value in layout.values
            if not is_numeric(self.table.types[value.position])
        }
        self.judged = {flag: value.position for value in layout.values for flag in value.qualities}
        self.flags: dict[int, Counter[str]] = {flag: Counter() for flag in self.judged}
        self.lively: dict[int, set[str]] = {flag: set() for flag in self.judged}
        self.labels: dict[str, None] = {}
        self.timed = self.untimed = 0
        self.first_untimed = ""

    def run(self) -> Findings:
        layout = self.layout
        needed = {*self.numbers, *self.judged, *self.judged.values(), *layout.labels}
        if needed or layout.times.needs_survey:
            for batch in self.table.batches(sorted(needed | set(layout.times.columns)), SCAN_ROWS):
                self.observe(batch)
        else:
            self.labels[""] = None
        if self.untimed > self.timed and (self.untimed > 20 or not self.timed):
            raise AmbiguousLogError(
                f"{self.first_untimed}, as do most rows. Give --time-format, such as"
                " '%d.%m.%Y %H:%M', or name another --time-column."
            )
        prose = [at for at, seen in self.numbers.items() if seen.has_prose and not seen.cells]
        if len(prose) == len(layout.values) == 1:  # the one tag may be out of order all day
            prose = []
        findings = Findings([value for value in layout.values if value.position not in prose])
        findings.facts = layout.times.settle()
        self.settle_numbers(findings)
        self.settle_quality(findings)
        self.settle_tags(findings)
        if prose or layout.unused:
            findings.facts["ignored columns"] = self.columns.listing(sorted(prose + layout.unused))
        return findings

    def observe(self, batch: Batch) -> None:
        if batch.misshapen and not self.first_untimed:
            line, text = batch.misshapen[0]
            self.first_untimed = f"{self.table.place(line)}: {excerpt(text)} has too many cells"
        self.untimed += len(batch.misshapen)
        untimed = self.layout.times.observe(batch)
        if untimed is not None and untimed.any():
            self.observe_untimed(batch.where(untimed))
            batch = batch.where(~untimed)  # totals and footers are evidence of nothing
        self.timed += len(batch.lines)
        if not len(batch.lines):
            return
        labels, series = row_labels(self.layout, batch)
        self.labels.update(dict.fromkeys(labels))
        if len(self.labels) * len(self.layout.values) > MAX_TAGS:
            raise CorruptLogError(
                f"{self.table.path}: has more than the limit of {MAX_TAGS:,} tags. Export fewer"
                " tags to a file."
            )
        for column, evidence in self.numbers.items():
            evidence.observe(batch.columns[column], batch.lines)
        for column in self.judged:
            self.observe_quality(batch, column, series)

    def observe_untimed(self, batch: Batch) -> None:
        batch = batch.where(~blank_rows(batch))
        times = self.layout.times.text(batch)
        # Words in place of a time are a remark or a footer, and no sign of a wrong format.
        rows = np.flatnonzero(flags(pc.match_substring_regex(times, r"\d|^$")))
        self.untimed += len(rows)
        if len(rows) and not self.first_untimed:
            cell = excerpt(str(times[rows[0]]))
            self.first_untimed = f"{self.table.place(batch.lines[rows[0]])}: has {cell} for a time"

    def observe_quality(self, batch: Batch, column: int, series: Ints) -> None:
        seen, rows = distinct(as_text(batch.columns[column]))
        self.flags[column].update(dict(zip(seen, np.bincount(rows).tolist(), strict=True)))
        for position, flag in enumerate(seen):
            if re.fullmatch(r"(0|1|100)([.,]0*)?", flag) and flag not in self.lively[column]:
                values = parse_numbers(batch.columns[self.judged[column]], None).values
                chosen = np.flatnonzero((rows == position) & ~np.isnan(values))
                chosen = chosen[np.argsort(series[chosen], kind="stable")]
                same_tag = np.diff(series[chosen]) == 0
                if (same_tag & (values[chosen[1:]] != values[chosen[:-1]])).any():
                    self.lively[column].add(flag)

    def settle_numbers(self, findings: Findings) -> None:
        whole_file = sum((evidence.cells for evidence in self.numbers.values()), Counter[str]())
        given = {None: None, True: ",", False: "."}[self.options.decimal_comma]
        for column, evidence in self.numbers.items():
            mark = evidence.decimal_mark(whole_file, self.table.usual_decimal_mark)
            if given and (evidence.doubts or mark in (None, given)):
                mark = given
            if mark is None:
                line, cell = min(evidence.doubts.values())
                raise AmbiguousLogError(
                    f"{self.table.place(line)}: {excerpt(cell)} could have a decimal mark or a"
                    " thousands mark, and the other numbers do not settle it. Give"
                    " --decimal-comma or --decimal-point."
                )
            findings.marks[column], findings.units[column] = mark, evidence.unit
        used = {m for at, m in findings.marks.items() if m and set(self.numbers[at].cells) - {""}}
        if used:
            findings.facts["decimal mark"] = " and ".join(
                "comma" if mark == "," else "point" for mark in sorted(used)
            )

    def settle_quality(self, findings: Findings) -> None:
        verdicts: dict[bool, set[str]] = {True: set(), False: set()}
        for column, counts in self.flags.items():
            name, given = self.table.names[column], self.options.good_quality
            good = good_flags(name, counts, self.lively[column], given)
            if good is None:
                seen = ", ".join(f"{excerpt(f)} on {n:,} rows" for f, n in counts.most_common(5))
                raise AmbiguousLogError(
                    f"{self.table.path}: {self.columns.listing([column])} holds {seen}, and systems"
                    " differ on which of these is good. Name it with --good-quality."
                )
            findings.good[column] = good
            for flag in counts.keys() - {""}:
                verdicts[flag in good].add(excerpt(flag))
        if self.flags:
            good_list, bad_list = (", ".join(sorted(verdicts[v])[:8]) or "none" for v in verdicts)
            findings.facts["quality"] = f"good: {good_list}; bad: {bad_list}"

    def settle_tags(self, findings: Findings) -> None:
        labelled = self.layout.label is not None
        rows = {label: label.split(_JOINT) for label in self.labels}
        if labelled:
            rows = {
                label: parts for label, parts in rows.items() if not _MARKER.fullmatch(parts[-1])
            }
        keys = [[*map(tag_key, parts), *[""] * (not labelled)] for parts in rows.values()]
        tags = {key[-1] for key in keys}
        qualifiers = range(len(self.layout.qualifiers))
        varying = [at for at in qualifiers if len({(key[at], key[-1]) for key in keys}) > len(tags)]
        places: dict[str, int] = {}
        for label, parts in rows.items():
            prefix = ".".join(filter(None, (parts[at] for at in [*varying, *[-1] * labelled])))
            findings.series[label] = places.setdefault(tag_key(prefix), len(places))
            if findings.series[label] == len(findings.prefixes):
                findings.prefixes.append(prefix)
        for prefix in findings.prefixes:
            owner = prefix or partition_tag(self.table)
            for value in findings.values:
                name = "" if owner and len(findings.values) == 1 else value.name
                findings.tags.append(".".join(filter(None, [owner, name])) or file_tag(self.table))
                findings.headings.append(prefix or self.table.names[value.position])
        findings.is_long = labelled or bool(varying)
        unnamed = len(findings.values) == 1 and findings.tags != [findings.values[0].name]
        findings.facts["layout"] = "long" if findings.is_long else "one tag" if unnamed else "wide"
