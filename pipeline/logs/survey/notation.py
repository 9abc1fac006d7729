"""How each column of text writes its numbers: the decimal mark, and any unit in the cells."""

from collections import Counter, defaultdict
from dataclasses import dataclass

import pyarrow as pa

from estimator.arrays import Floats, Ints
from pipeline.logs.cells.numbers import Evidence, Numbers, is_numeric, parse_modes, parse_numbers
from pipeline.logs.cells.quantities import (
    column_unit,
    distinct_pairs,
    has_units,
    parse_quantities,
    without_units,
)
from pipeline.logs.company.precedents import Precedents
from pipeline.logs.errors import AmbiguousLogError
from pipeline.logs.layout.columns import Columns
from pipeline.logs.layout.roles import Layout, ValueColumn
from pipeline.logs.table import Batch, excerpt
from pipeline.logs.tags import tag_key
from pipeline.logs.units import measure

_TOPIC = "decimal mark"


@dataclass(frozen=True)
class Notation:
    mark: str | None
    units: dict[str, str]  # by a row's labels, the one to convert to, if the cells carry units
    is_modes: bool = False

    def parse(self, cells: pa.Array, layout: Layout, batch: Batch) -> Numbers:
        if self.is_modes:
            return parse_modes(cells)
        if not self.units:
            return parse_numbers(cells, self.mark)
        labels, series = layout.row_labels(batch)
        targets = [self.units.get(tag_key(label), "") for label in labels]
        return parse_quantities(cells, self.mark, targets, series)


class NotationSurvey:
    def __init__(self, columns: Columns, values: list[ValueColumn]) -> None:
        self._columns, self._values = columns, values
        self.spelt = [
            value
            for value in values
            if value.alternates or not is_numeric(columns.table.types[value.position])
        ]
        self._evidence = {value.position: Evidence() for value in self.spelt}
        self._units: dict[int, dict[str, Counter[str]]] = {
            at: defaultdict(Counter) for at in self._evidence if has_units(columns.sample(at))
        }

    def observe(self, batch: Batch, labels: list[str], series: Ints) -> None:
        for value in self.spelt:
            cells = value.cells(batch)
            if value.position in self._units:
                cells, units, rows = without_units(cells)
                for label, unit, count in distinct_pairs(series, rows):
                    if units[unit]:
                        self._units[value.position][tag_key(labels[label])][units[unit]] += count
            self._evidence[value.position].observe(cells, batch.lines)

    @property
    def numbered(self) -> set[int]:
        return {at for at, seen in self._evidence.items() if seen.cells}

    def only_prose(self) -> list[int]:
        return [at for at, seen in self._evidence.items() if seen.has_prose and not seen.cells]

    def only_modes(self) -> list[int]:
        return [at for at in self.only_prose() if self._evidence[at].has_modes]

    def roughly(self, value: ValueColumn, batch: Batch) -> Floats:
        """The numbers before anything is settled: good enough to tell whether two differ."""
        cells = value.cells(batch)
        if value.position in self._units:
            cells = without_units(cells)[0]
        return parse_numbers(cells, None).values

    def settle(
        self, decimal_comma: bool | None, precedents: Precedents, facts: dict[str, str]
    ) -> dict[int, Notation]:
        marks = self._marks({None: None, True: ",", False: "."}[decimal_comma], precedents, facts)
        notations = {v.position: Notation(marks.get(v.position), {}) for v in self._values}
        converted: dict[str, None] = {}
        for at, by_label in self._units.items():
            for label, seen in by_label.items():
                unit = _unit(f"unit of {label!r} in column {at}", seen, precedents)
                notations[at].units[label] = unit
                if set(seen) != {unit}:
                    converted[f"{self._columns.listing([at])} in {unit}"] = None
        if converted:
            facts["units"] = ", ".join(list(converted)[:8])
        return notations

    def _marks(
        self, given: str | None, precedents: Precedents, facts: dict[str, str]
    ) -> dict[int, str]:
        table, marks = self._columns.table, {}
        whole_file = sum((evidence.cells for evidence in self._evidence.values()), Counter[str]())
        proven = [mark for mark in ".," if whole_file[mark]]
        is_open = not proven and any(evidence.doubts for evidence in self._evidence.values())
        earlier = precedents.ask(_TOPIC) if is_open and not given else None
        for column, evidence in self._evidence.items():
            mark = earlier or evidence.decimal_mark(whole_file, table.usual_decimal_mark)
            if given and (evidence.doubts or mark in (None, given)):
                mark = given
            if mark is None:
                line, cell = min(evidence.doubts.values())
                raise AmbiguousLogError(
                    f"{table.place(line)}: {excerpt(cell)} could have a decimal mark or a"
                    " thousands mark, and the other numbers do not settle it. Give"
                    " --decimal-comma or --decimal-point."
                )
            marks[column] = mark
        if len(proven) == 1:
            precedents.settle(_TOPIC, proven[0])
        elif is_open and given:
            precedents.settle(_TOPIC, given)
        if used := {m for at, m in marks.items() if m and set(self._evidence[at].cells) - {""}}:
            names = " and ".join("comma" if mark == "," else "point" for mark in sorted(used))
            facts[_TOPIC] = names + ", as in other files of this export" * bool(earlier)
        return marks


def _unit(topic: str, seen: Counter[str], precedents: Precedents) -> str:
    """A day of `kW` only must not be read a thousand times smaller than a day of `W`."""
    unit = column_unit(seen)
    if (earlier := precedents.recall(topic)) and measure(earlier)[0] == measure(unit)[0]:
        return earlier
    precedents.settle(topic, unit)
    return unit
