"""Truth files: CSV with the columns id, start, end (both inclusive) and falsified."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from estimator.errors import InputError, blaming
from pipeline.files.atomic import replacing
from pipeline.files.documents import read_text
from pipeline.times import parse_time, spell_time

_COLUMNS = ("id", "start", "end", "falsified")
_MAX_BYTES = 10_000_000


@dataclass(frozen=True)
class Truth:
    name: str
    first_us: int
    last_us: int
    falsified: tuple[str, ...]


def write_truth(path: Path, attacks: Sequence[Truth]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(_COLUMNS)
        for attack in attacks:
            times = spell_time(attack.first_us), spell_time(attack.last_us)
            writer.writerow([attack.name, *times, " ".join(map(_quoted, attack.falsified))])


def read_truth(path: Path) -> list[Truth]:
    with blaming(path):
        text = read_text(path, _MAX_BYTES).lstrip()
    separator = max(",;\t", key=text.partition("\n")[0].count)
    rows = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        header = [name.strip().casefold() for name in next(rows, [])]
        if not set(_COLUMNS) <= set(header):
            raise InputError(f"the header must name the columns {', '.join(_COLUMNS)}")
        return [_parse_row(header, row) for row in rows if "".join(row).strip()]
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}, line {max(rows.line_num, 1)}: {error}") from None


def _parse_row(header: list[str], row: list[str]) -> Truth:
    if "".join(row[len(header) :]).strip():
        raise InputError("has more cells than the header: separate tags with spaces")
    cells = dict.fromkeys(_COLUMNS, "") | dict(zip(header, map(str.strip, row), strict=False))
    first_us, last_us = parse_time(cells["start"]), parse_time(cells["end"])
    if last_us < first_us:
        raise InputError("the attack ends before it starts: correct its times")
    tags = next(csv.reader([re.sub(r"\s", " ", cells["falsified"])], delimiter=" "))
    return Truth(cells["id"], first_us, last_us, tuple(filter(None, tags)))


def _quoted(tag: str) -> str:
    """Quotes keep a tag with spaces whole, and keep a spreadsheet from reading it as a formula."""
    return tag if re.fullmatch(r"\w[\w.:/-]*", tag) else '"' + tag.replace('"', '""') + '"'
