"""Reading the rows above the data in a text file: which of them names the columns."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from pipeline.logs.cells.dates import read_stamp
from pipeline.logs.errors import CorruptLogError
from pipeline.logs.formats.fields import SEPARATORS, SPACES, cell_at, is_misshapen, records
from pipeline.logs.formats.first_row import FirstRow, find_first_row, is_digits
from pipeline.logs.limits import MAX_COLUMNS, MAX_HEADER_LINES
from pipeline.logs.table import SAMPLE_ROWS, excerpt
from pipeline.logs.vocabulary import TAG_WORDS, is_annotation, is_time_word, is_unit, word


@dataclass(frozen=True)
class Heading:
    separator: str
    first_line: int  # of the data, counted from 0
    names: list[str]  # one for each column
    groups: list[str]
    subheadings: list[list[str]]  # the rows between the names and the data
    row_width: int  # cells in a usual row, empty ones at its end included
    sample: list[list[str]]
    short_rows: bool  # whether the export leaves out the empty cells at a row's end


def find_heading(lines: list[str], path: Path, time_format: str | None) -> Heading | None:
    """None if there is a row of names but no data."""
    if first := find_first_row(lines, time_format):
        return _read_heading(lines, first, path)
    filled = [line for line in lines if re.search(r"\w", line)] or [""]
    for position, line in enumerate(filled):
        named = any(map(is_time_word, re.split(r"[,;\t|]", line)))
        if named and not re.search(r'(?m)(^|[,;\t|])[ "]*\d', "\n".join(filled[position:])):
            return None
    raise CorruptLogError(
        f"{path}: found no row with a time and a value in the first {MAX_HEADER_LINES:,} lines,"
        f" which end with {excerpt(filled[-1])}. If it is a log, give --time-format."
    )


def _read_heading(lines: list[str], first: FirstRow, path: Path) -> Heading:
    separator, anchor = first.separator, first.anchor
    rows = list(islice(records(lines[first.line :], separator), SAMPLE_ROWS))
    data = [row for row in rows if first.fits(cell_at(row[1], anchor))] or rows
    sample = [cells for _, cells in data]
    row_width = Counter(map(len, sample)).most_common(1)[0][0]
    if row_width > MAX_COLUMNS:
        raise CorruptLogError(
            f"{path}: has {row_width:,} columns, and the limit is {MAX_COLUMNS:,}. Export fewer"
            " tags to a file."
        )
    if len(data) == 1 < len(rows) and sum(bool(read_stamp(cell)) for cell in sample[0][:9]) > 2:
        raise CorruptLogError(
            f"{path}, line {first.line + 1}: the times run across the page. Export the log with"
            " one row for each time."
        )
    top = list(records(lines[: first.line], separator))
    above = [[re.sub(r"^(#|//)+\s*", "", cells[0]), *cells[1:]] for _, cells in top]
    best = _row_of_names(above, anchor, row_width)
    if best is None:
        return Heading(
            separator, first.line, [""] * row_width, [], [], row_width, sample, short_rows=False
        )

    names = _aligned(_names(above, best, anchor), anchor, row_width, sample[0])
    if _filled_width(names) > max(map(len, sample)):
        _refuse_split_names(lines, top[best][0], names, separator, row_width, path)
    misfits = [(at, cells) for at, cells in data if is_misshapen(cells, len(names), separator)]
    if 2 * len(misfits) > len(data):
        position, cells = misfits[0]
        raise CorruptLogError(
            f"{path}, line {first.line + position + 1}: {len(cells)} cells under {len(names)}"
            f" names, with {SEPARATORS[separator]} between them. Export it with a separator, such"
            " as the semicolon, that no name or number contains."
        )
    # Numbers under the names are data even where the time is unreadable, so that they are counted.
    start = next((at for at, cells in top[best + 1 :] if any(map(is_digits, cells))), first.line)
    named_width = _filled_width(names)
    short = sum(len(cells) < named_width for cells in sample)
    short_rows = short > 2 and 20 * short > len(data)
    below = [cells for at, cells in top[best + 1 :] if at < start and len(cells) >= named_width - 1]
    groups = _groups(above, best)
    return Heading(separator, start, names, groups, below, row_width, sample, short_rows)


def _aligned(names: list[str], anchor: int, row_width: int, first_row: list[str]) -> list[str]:
    if len(names) == row_width - 1 and _lacks_index_name(names, anchor, first_row):
        return ["", *names]
    is_padded = _filled_width(names) > row_width == sum(map(bool, names))  # with extra tabs
    # If the time has its name above it, an empty name to its left is a column, such as `#`.
    is_in_place = is_time_word(cell_at(names, anchor)) and not all(names[:anchor])
    return list(filter(None, names)) if is_padded and not is_in_place else names


def _refuse_split_names(
    lines: list[str], line: int, names: list[str], separator: str, row_width: int, path: Path
) -> None:
    """More names than any row has cells: either empty cells are left out, or a name was cut."""
    pieces = re.sub(r'"[^"]*"', "name", lines[line]).split(separator)[1:]
    indented = [piece for piece in pieces if piece.startswith(" ") and piece.strip()]
    units = [name for name in names if is_unit(name) and not name.isalnum()]
    cut_off = (indented if len(indented) < sum(map(bool, pieces)) else []) or units
    if cut_off and separator != SPACES:
        raise CorruptLogError(
            f"{path}, line {line + 1}: {_filled_width(names)} names stand above rows of {row_width}"
            f" cells. It seems that some names contain {SEPARATORS[separator]}, as before"
            f" {excerpt(cut_off[0].strip())}, so that the names do not line up with the columns."
            " Put those names in double quotes, or export the log with another separator."
        )


def _row_of_names(above: list[list[str]], anchor: int, width: int) -> int | None:
    scores = [(_score_as_names(cells, anchor, width), at) for at, cells in enumerate(above)]
    score, best = max(scores, default=(0, None))
    return best if score > 1 else None


def _names(above: list[list[str]], best: int, anchor: int) -> list[str]:
    names = list(above[best])
    if anchor < len(names) and not is_time_word(names[anchor]):  # it may be a row up or down
        nearby = (cell_at(cells, anchor) for cells in above[max(best - 1, 0) :])
        names[anchor] = next(filter(is_time_word, nearby), names[anchor])
    return names


def _groups(above: list[list[str]], best: int) -> list[str]:
    """The row above the names, each cell spread over the empty ones to its right."""
    if best == 0 or len(above[best - 1]) == 1:
        return []
    groups = [cell_at(above[best - 1], column) for column in range(len(above[best]))]
    for column in range(1, len(groups)):
        groups[column] = groups[column] or groups[column - 1]
    return groups


def _score_as_names(cells: list[str], anchor: int, width: int) -> float:
    """Names are many and distinct, are not units or numbers, and often call the time by a name."""
    others = {cell for at, cell in enumerate(cells) if cell and at != anchor}
    is_count = cell_at(cells, anchor).endswith(":") and any(map(is_digits, others))
    if not others or is_count or len(cells) == 1:
        return 0
    score = 6 * sum(map(_worth_as_name, others)) / max(width - 1, len(others))
    if is_time_word(cell_at(cells, anchor)):
        score += 1.9
    elif word(cells[0]) in TAG_WORDS or any(map(is_time_word, others)):
        score += 1
    return score - (_filled_width(cells) > width) / 2


def _worth_as_name(cell: str) -> float:
    if is_annotation(cell) or read_stamp(cell):
        return 0.5 if len(cell) == 1 else 0  # V is a name as often as a unit
    return 0.8 if is_digits(cell) else 0.95 if " " in cell else 1


def _lacks_index_name(names: list[str], anchor: int, cells: list[str]) -> bool:
    """R writes no name above its row names, so that the others stand one column too far left."""
    return anchor == 1 and is_time_word(names[0]) and bool(cells[-1])


def _filled_width(cells: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)
