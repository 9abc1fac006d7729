"""Finding the separator and the first row of data in the top of a text file."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pipeline.logs.cells.dates import read_stamp
from pipeline.logs.cells.formatted_times import fits_format
from pipeline.logs.cells.numbers import read_number
from pipeline.logs.formats.fields import (
    SEPARATORS,
    SPACES,
    cell_at,
    split_line,
    with_cells_unbroken,
)
from pipeline.logs.vocabulary import is_time_word

_LINES_UNDER_NAMES = 30  # units, descriptions and the like
_VOTING_LINES = 60
_VOTING_CELLS = 200
Test = Callable[[str], bool]


@dataclass(frozen=True)
class FirstRow:
    line: int  # counted from 0
    separator: str
    anchor: int  # the column by which rows of data are known: the time, or else some number
    fits: Test  # whether a cell of that column is data


class _Shape(NamedTuple):
    rows: int  # that have a fitting cell
    separator: str
    anchor: int
    width: int


def find_first_row(lines: list[str], time_format: str | None) -> FirstRow | None:
    def is_date(cell: str) -> bool:
        if time_format and "%" in time_format and fits_format(cell, time_format):
            return True
        return not cell.isdigit() and read_stamp(cell) is not None

    lines = with_cells_unbroken(lines)
    marks = [separator for separator in SEPARATORS if separator != SPACES]
    return (
        _under_time_name(lines, marks, is_date)
        or _under_time_name(lines, [SPACES], is_date)
        or _by_vote(lines, is_date)
    )


def is_digits(cell: str) -> bool:
    """Whether a cell is a number in digits, unlike `On` or `Inf`."""
    return any(map(str.isdigit, cell[:3])) and read_number(cell) is not None


def _under_time_name(lines: list[str], separators: list[str], is_date: Test) -> FirstRow | None:
    """The first row with a time below a cell that says `Time`, however long the preamble."""
    clocked = 0
    for position, line in enumerate(lines):
        if re.search(r"\d:\d\d|\d{10}", line):
            clocked += 1
            if clocked > _LINES_UNDER_NAMES:
                break
            if not re.search(r"(?i)(utc|gmt) ?[-+]", line):
                continue
        if not re.search(r"[^\W\d]", line):
            continue
        for separator in separators:
            cells = _cells(line, separator)
            anchors = [
                at for at, cell in enumerate(cells) if not cell[:1].isdigit() and is_time_word(cell)
            ]
            if anchors and not any(map(is_date, cells)):
                found = _first_below(lines, position, separator, anchors, is_date)
                if found and not _has_data(lines[:position], found, len(cells)):
                    return found
    return None


def _first_below(
    lines: list[str], names: int, separator: str, anchors: list[int], is_date: Test
) -> FirstRow | None:
    below = range(names + 1, min(names + 1 + _LINES_UNDER_NAMES, len(lines)))
    rows = {position: _cells(lines[position], separator) for position in below}
    for fits in (is_date, is_digits):
        for position, cells in rows.items():
            anchor = next((at for at in anchors if fits(cell_at(cells, at))), None)
            if anchor is not None:
                # With the dates in another column, this one is a `T` for temperature or the like.
                misplaced = fits is is_digits and any(map(is_date, cells))
                return None if misplaced else FirstRow(position, separator, anchor, fits)
    return None


def _has_data(lines: list[str], first: FirstRow, width: int) -> bool:
    """Whether a table without names stands above the one that was found."""
    for cells in (_cells(line, first.separator) for line in lines):
        timed = len(cells) == width and first.fits(cell_at(cells, first.anchor))
        if timed and _has_value(cells, first.anchor):
            return True
    return False


def _has_value(cells: list[str], anchor: int) -> bool:
    return any(map(is_digits, cells[:anchor] + cells[anchor + 1 :]))


def _by_vote(lines: list[str], is_date: Test) -> FirstRow | None:
    """The first row of the commonest shape, for tables that do not name their time."""
    with_digits = [line for line in lines if re.search(r"\d", line)]
    voters = with_digits[:: len(with_digits) // _VOTING_LINES + 1]
    dated, numbered = _commonest_shape(voters, is_date), _commonest_shape(voters, is_digits)
    # A few dates above rows of numbers are remarks: the time is then one of the numbers.
    is_dated = dated.rows >= 0.4 * numbered.rows or dated.width > numbered.width
    fits, shape = (is_date, dated) if is_dated else (is_digits, numbered)
    _, separator, anchor, width = shape
    for position, line in enumerate(lines):
        cells = _cells(line, separator)
        if fits(cell_at(cells, anchor)) and (len(cells) == width or _has_value(cells, anchor)):
            return FirstRow(position, separator, anchor, fits)
    return None


def _commonest_shape(lines: list[str], fits: Test) -> _Shape:
    best = _Shape(0, ",", 0, 0)
    for separator in SEPARATORS:
        anchors, widths = Counter[int](), Counter[int]()
        for cells in (_cells(line, separator) for line in lines):
            anchor = next((at for at, cell in enumerate(cells[:_VOTING_CELLS]) if fits(cell)), None)
            if anchor is not None:
                anchors[anchor] += 1
                widths[len(cells)] += 1
        for anchor, count in anchors.most_common(1):
            if count > 1.5 * best.rows:  # in a near tie, the earlier separator is the likelier
                best = _Shape(count, separator, anchor, widths.most_common(1)[0][0])
    return best


def _cells(line: str, separator: str) -> list[str]:
    """The line's cells, or none if this is plainly not its separator."""
    if separator not in line or (separator == SPACES and re.search(r"[\t;|]|,\S*,|\D,|, ", line)):
        return []
    cells = split_line(line, separator)
    return cells if len(cells) > 1 else []
