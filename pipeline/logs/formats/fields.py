"""Splitting lines into cells, one line at a time. Arrow does it faster where a block is regular."""

import csv
import re
from collections.abc import Iterator

SPACES = " "  # as a separator: any run of blanks
SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_MARKS = "\t;|,"
_CUT_NUMBER = re.compile(r",[-+]?\d+(\.\d\d\d)*,\d+(\.\d+)?(,|$)")  # 1,5 or 1.234,5 or 1,234.5
_MOST_LINES_IN_A_CELL = 20
_BETWEEN_SPACES = re.compile(
    r'"[^"]*"'
    r"|\d+[-/.]\w+[-/.]\d+\s+\d\d?:[\d:.,+-]+(?:\s(?:[AP]M|UTC|GMT|[A-Z]{2,3}T|[-+]\d\d:\d\d)\b)*"
    r"|(?i:date\s+time|datum\s+(?:uhr)?zeit)\b(?:\s\(\w+\))?"
    r"|\S+(?:\s\[[^\]]*\])?"
)


def split_line(line: str, separator: str) -> list[str]:
    if separator == SPACES:
        return [cell.strip('"') for cell in _BETWEEN_SPACES.findall(line.lstrip("# "))]
    if '"' not in line:
        return [cell.strip() for cell in line.split(separator)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return [line]
    return [cell.strip() for cell in cells]


def cell_at(cells: list[str], column: int) -> str:
    return cells[column] if column < len(cells) else ""


def is_misshapen(cells: list[str], width: int, separator: str) -> bool:
    """Whether there is no telling which cell belongs to which column."""
    if separator == SPACES:
        return len(cells) != width
    surplus = [cell for cell in cells[width:] if cell]
    if not surplus or any(re.match(r"\W*\d", cell) for cell in surplus):
        return bool(surplus)
    # Text after the last named column is a remark, unless a comma in a number has pushed it there.
    named = ",".join(cells[:width])
    return separator == "," and bool(cells[width - 1] and _CUT_NUMBER.search(f",{named}"))


def with_cells_unbroken(lines: list[str]) -> list[str]:
    """Each row on its first line, and the other lines of a quoted cell left empty."""
    whole: list[str] = []
    while (position := len(whole)) < len(lines):
        length = _lines_in_record(lines, position, _MARKS)
        whole += [" ".join(lines[position : position + length]), *[""] * (length - 1)]
    return whole


def records(lines: list[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    """The position and cells of each row that is not blank."""
    position = 0
    while position < len(lines):
        length = _lines_in_record(lines, position, separator) if '"' in lines[position] else 1
        cells = split_line(" ".join(lines[position : position + length]), separator)
        if any(cells):
            yield position, cells
        position += length


def _lines_in_record(lines: list[str], first: int, separators: str) -> int:
    """A quoted cell may span lines, but a stray quote must not swallow the rows below it."""
    if lines[first].count('"') % 2 == 0 or separators == SPACES:
        return 1
    if not re.search(rf'(^|[{separators}])"([^"]|"")*$', lines[first]):
        return 1
    for length, line in enumerate(lines[first + 1 : first + _MOST_LINES_IN_A_CELL], 2):
        if re.search(r"\d:\d\d|\d{9}", line.partition('"')[0]) and set(separators) & set(line):
            return 1
        if line.count('"') % 2:
            return length
    return 1
