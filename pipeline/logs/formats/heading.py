"""Finding the separator, the first row of data and the row of names in the top of a text file."""

import re
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from pipeline.logs.cells.dates import read_stamp
from pipeline.logs.cells.numbers import read_number
from pipeline.logs.cells.times import fits_format
from pipeline.logs.errors import CorruptLogError
from pipeline.logs.formats.fields import SPACES, records, split_line
from pipeline.logs.limits import MAX_COLUMNS, MAX_HEADER_LINES
from pipeline.logs.table import excerpt
from pipeline.logs.vocabulary import TAG_WORDS, is_annotation, is_time_word, word

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_PROBED_LINES = 30
_Row = tuple[int, list[str]]  # a line's position and its cells


@dataclass(frozen=True)
class Heading:
    separator: str
    first_line: int  # the position of the first row of data
    anchor: int  # a column by which rows of data are known, usually the time
    names: list[str]  # one for each column
    groups: list[str]
    row_width: int  # cells in a usual row, empty ones at its end included
    short_rows: bool  # whether the export leaves out the empty cells at a row's end


def find_heading(lines: list[str], path: Path, time_format: str | None) -> Heading | None:
    """None if there is a row of names but no data."""

    def is_date(cell: str) -> bool:
        if time_format and "%" in time_format and fits_format(cell, time_format):
            return True
        return not cell.isdigit() and read_stamp(cell) is not None

    filled = [line for line in lines if re.search(r"\w", line)]
    if not any(re.search(r"\d[-/.:,;\t]\d|\d{5}|[,;\t|] ?\d+$", line) for line in filled) and any(
        is_time_word(cell) for line in filled for cell in re.split(r"[,;\t|]", line)
    ):
        return None
    # The lower lines are data even under a long preamble, and the middle ones above a long footer.
    for probed in (filled[-_PROBED_LINES:], filled[: len(filled) // 2][-_PROBED_LINES:]):
        found = _best_separator(probed, is_date), _best_separator(probed, _is_number)
        # A few dates above rows of numbers are remarks: the time is then one of the numbers.
        dated = found[0] and (
            not found[1] or found[0][2] >= min(0.4 * found[1][2], len(probed) / 2)
        )
        if best := found[0] if dated else found[1]:
            rows = list(records(lines, best[0]))
            return _read_heading(rows, best[0], best[1], is_date if dated else _is_number, path)
    raise CorruptLogError(
        f"{path}: found no row with a time and a value in the first {MAX_HEADER_LINES:,} lines,"
        f" which end with {excerpt((filled or [''])[-1])}. If it is a log, give --time-format."
    )


def _is_number(cell: str) -> bool:
    return any(map(str.isdigit, cell[:3])) and read_number(cell) is not None


def _best_separator(lines: list[str], fits: Callable[[str], bool]) -> tuple[str, int, int] | None:
    """The separator that leaves a fitting cell in the most rows, that cell's column, and the count."""
    best = None
    for separator in SEPARATORS:
        anchors: Counter[int] = Counter()
        for line in lines:
            cells = split_line(line, separator) if separator in line else []
            if separator == SPACES and re.search(r"[;|]|\d,\S*,", line):
                continue
            if len(cells) > 1:
                anchors.update([at for at, cell in enumerate(cells[:200]) if fits(cell)][:1])
        for anchor, count in anchors.most_common(1):
            if best is None or count > 1.5 * best[2]:
                best = separator, anchor, count
    return best


def _read_heading(
    rows: list[_Row], separator: str, anchor: int, fits: Callable[[str], bool], path: Path
) -> Heading:
    first = _first_data_row(rows, anchor, fits)
    data = [row for row in rows[first:] if fits(_cell(row[1], anchor))] or rows[first:]
    row_width = Counter(len(cells) for _, cells in data).most_common(1)[0][0]
    if row_width > MAX_COLUMNS:
        raise CorruptLogError(
            f"{path}: has {row_width:,} columns, and the limit is {MAX_COLUMNS:,}. Export fewer"
            " tags to a file."
        )
    above = [[re.sub(r"^(#|//)+\s*", "", cells[0]), *cells[1:]] for _, cells in rows[:first]]
    names, groups = _names_and_groups(above, anchor, row_width)
    if names and len(names) == row_width - 1 and _lacks_index_name(names, anchor, data[0][1]):
        names = ["", *names]
    misfits = [
        row
        for row in data
        if any(row[1][len(names) :]) or (separator == SPACES and len(row[1]) != len(names))
    ]
    if names and 2 * len(misfits) > len(data):
        position, cells = misfits[0]
        raise CorruptLogError(
            f"{path}, line {position + 1}: {len(cells)} cells under {len(names)} names, with"
            f" {SEPARATORS[separator]} between them. Export it with a separator, such as the"
            " semicolon, that no name or number contains."
        )
    names = names or [""] * row_width
    short = sum(len(cells) < _filled_width(names) for _, cells in data)
    short_rows = short > 2 and 20 * short > len(data)
    return Heading(separator, rows[first][0], anchor, names, groups, row_width, short_rows)


def _first_data_row(rows: list[_Row], anchor: int, fits: Callable[[str], bool]) -> int:
    """The first row that fits, passing over remarks such as `Exported,2026-10-24` above names."""
    fitting = [at for at, (_, cells) in enumerate(rows[:-1]) if fits(_cell(cells, anchor))]
    fitting.append(len(rows) - 1)
    labels = set()
    for count, at in enumerate(fitting[:_PROBED_LINES]):
        between = rows[fitting[count - 1] + 1 if count else 0 : at]
        if any(_names_the_time(cells, anchor) for _, cells in between):
            return at
        label = rows[at][1][0]
        if anchor == 0 or label in labels or not re.search(r"[^\W\d]{2}", label):
            return fitting[0] if label in labels else at
        labels.add(label)
    return fitting[0]


def _names_the_time(cells: list[str], anchor: int) -> bool:
    named = is_time_word(_cell(cells, anchor)) and sum(map(bool, cells)) > 1
    return named and not any(map(_is_number, cells))


def _names_and_groups(
    above: list[list[str]], anchor: int, width: int
) -> tuple[list[str], list[str]]:
    scores = [_score_as_names(cells, anchor, width) for cells in above]
    if not scores or max(scores) <= 1:
        return [], []
    best = len(scores) - 1 - scores[::-1].index(max(scores))
    names = list(above[best])
    if anchor < len(names) and not is_time_word(names[anchor]):
        nearby = (_cell(cells, anchor) for cells in above[max(best - 1, 0) :])
        names[anchor] = next(filter(is_time_word, nearby), names[anchor])
    groups: list[str] = []
    for column in range(len(names) if best and any(above[best - 1][1:]) else 0):
        groups.append(_cell(above[best - 1], column) or (groups[-1] if groups else ""))
    return names, groups


def _score_as_names(cells: list[str], anchor: int, width: int) -> float:
    """Names are many and distinct, are not units or numbers, and often call the time by a name."""
    others = {cell for at, cell in enumerate(cells) if cell and at != anchor}
    if not others or (len(cells) == 1 < width):
        return 0
    score = 6 * sum(map(_worth_as_name, others)) / max(width - 1, len(others))
    if is_time_word(_cell(cells, anchor)):
        score += 1.9
    elif word(cells[0]) in TAG_WORDS or any(map(is_time_word, others)):
        score += 1
    return score - (_filled_width(cells) > width) / 2


def _worth_as_name(cell: str) -> float:
    if is_annotation(cell) or read_stamp(cell):
        return 0.5 if len(cell) == 1 else 0  # V is a name as often as a unit
    return 0.8 if _is_number(cell) else 0.95 if " " in cell else 1


def _lacks_index_name(names: list[str], anchor: int, cells: list[str]) -> bool:
    """R writes no name above its row names, so that the others stand one column too far left."""
    return anchor == 1 and is_time_word(names[0]) and bool(cells[-1])


def _cell(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def _filled_width(cells: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)
