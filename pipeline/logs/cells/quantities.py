"""Numbers that carry their unit, as a dashboard writes them: `850 W`, then `1.05 kW`."""

import re
from collections import Counter
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimator.arrays import Floats, Ints
from pipeline.logs.arrow import as_text, distinct
from pipeline.logs.cells.numbers import Numbers, parse_numbers, read_number
from pipeline.logs.units import measure
from pipeline.logs.vocabulary import is_unit

_QUANTITY = "^(?P<number>[-+−]?[0-9][0-9.,]*)[ \xa0\u202f]?(?P<unit>[^0-9.,\xa0\u202f -].*)$"


def has_units(sample: list[str]) -> bool:
    """Whether the numbers have units after them. Zero needs none, and a few cells may be junk."""
    cells = [cell for cell in sample if re.match(r"[-+−]?[0-9]", cell) and cell != "0"]
    found = (re.match(_QUANTITY, cell) for cell in cells)
    stated = sum(bool(quantity and is_unit(quantity["unit"])) for quantity in found)
    # Beside a bare 950, the K in 1.1 K is a thousand and no kelvin.
    return 2 * stated > len(cells) and all(read_number(cell) is None for cell in cells)


def without_units(column: pa.Array) -> tuple[pa.Array, list[str], Ints]:
    """The cells less their units; the distinct units; and each cell's position among those."""
    cells = as_text(column)
    number, unit = pc.extract_regex(cells, _QUANTITY).flatten()
    spellings, rows = distinct(unit.fill_null(""))
    units = [spelling if is_unit(spelling) else "" for spelling in spellings]
    has_unit = np.array(list(map(bool, units)), bool)[rows]
    return pc.if_else(has_unit, number, cells), units, rows.astype(np.int64)


def column_unit(seen: Counter[str]) -> str:
    """Of the commonest unit's multiples, the one with no prefix, or else the smallest."""
    base, _ = measure(seen.most_common(1)[0][0])
    multiples = [unit for unit in seen if measure(unit)[0] == base]
    return min(multiples, key=lambda unit: (measure(unit)[1] != 0, measure(unit)[1]))


def distinct_pairs(one: Ints, other: Ints) -> list[tuple[int, int, int]]:
    """Each pair of positions that some row has, and how many rows have it."""
    width = int(other.max(initial=0)) + 1
    pairs, counts = np.unique(one * width + other, return_counts=True)
    return [
        (*divmod(pair, width), n) for pair, n in zip(pairs.tolist(), counts.tolist(), strict=True)
    ]


def parse_quantities(
    column: pa.Array, mark: str | None, targets: list[str], series: Ints
) -> Numbers:
    """The values in the target unit of each row's series. One in no multiple of it is text."""
    cells, units, rows = without_units(column)
    numbers = parse_numbers(cells, mark)
    values, foreign = numbers.values.copy(), np.zeros(len(rows), bool)
    for target, own, _ in distinct_pairs(series, rows):
        if not units[own] or units[own] == targets[target]:
            continue
        chosen = (series == target) & (rows == own)
        (base, exponent), (own_base, own_exponent) = measure(targets[target]), measure(units[own])
        if own_base != base:
            foreign |= chosen
        elif own_exponent != exponent:
            values[chosen] = _scaled(values[chosen], own_exponent - exponent)
    values[foreign] = np.nan
    text = foreign if numbers.text is None else foreign | numbers.text
    return replace(numbers, values=values, text=text)


def _scaled(values: Floats, exponent: int) -> Floats:
    """In decimal, since 1.005 * 1000 is not 1005 in binary."""
    different, rows = np.unique(values, return_inverse=True)
    return np.array([float(Decimal(repr(v)).scaleb(exponent)) for v in different.tolist()])[rows]
