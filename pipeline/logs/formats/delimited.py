"""Text files with separators: CSV, TSV and their kin."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from pipeline.logs.errors import CorruptLogError, IncompleteLogError
from pipeline.logs.formats.decoding import DAMAGED, Text
from pipeline.logs.formats.fields import (
    SEPARATORS,
    SPACES,
    cell_at,
    is_misshapen,
    records,
    split_line,
)
from pipeline.logs.formats.heading import find_heading
from pipeline.logs.limits import MAX_HEADER_LINES
from pipeline.logs.table import SAMPLE_ROWS, Batch, Table
from pipeline.logs.tags import tag_key
from pipeline.logs.vocabulary import TAG_WORDS, VALUE_WORDS, is_time_word, word

BLOCK_BYTES = 1 << 21
_HEAD_CHARACTERS = 1 << 22
_REMARK_CHARACTERS = 200
_ROWS_TO_SHOW_A_HABIT = 50


class DelimitedTable(Table):
    row_word = "line"

    def __init__(self, path: Path, text: Text, time_format: str | None, *, growing: bool) -> None:
        self.path, self._text, self._growing = path, text, growing
        self.names, self.types, self.facts = [], [], {"format": "text"}
        lines = self._head()
        if not any(line.strip(f" {DAMAGED}") for line in lines):
            raise IncompleteLogError(
                f"{path}: is empty so far. Wait until it is written, or export it again."
            )
        heading = find_heading(lines, path, time_format)
        if heading is None:
            return
        self._heading, self.has_rows = heading, True
        self.names, self.groups = heading.names, heading.groups
        self.subheadings = heading.subheadings
        # By this name a second row of names is known.
        self._time_name = next(
            (n.lower() for n in self.names if len(n) > 1 and is_time_word(n)), ""
        )
        self.types = [pa.string()] * len(self.names)
        self.guessed_encoding = text.encoding if text.script_is_guessed else ""
        self.remarks = [line[:_REMARK_CHARACTERS] for line in lines[: heading.first_line]]
        self.usual_decimal_mark = "," if heading.separator == ";" else "."
        self.facts["format"] = (
            f"text with {SEPARATORS[heading.separator]}, {text.encoding}{text.encoding_grounds}"
        )
        width, separator = len(self.names), heading.separator
        if any(any(c[width:]) and not is_misshapen(c, width, separator) for c in heading.sample):
            self.facts["ignored text"] = "whatever stands to the right of the last name"
        if heading.first_line > 1:
            self.facts["first row"] = f"{self.row_word} {heading.first_line + 1}"

    def sample(self, column: int) -> list[str]:
        return [cell_at(cells, column) for cells in self._heading.sample]

    def batches(
        self, columns: Sequence[int], rows: int, since: tuple[int, int] | None = None
    ) -> Iterator[Batch]:
        line, to_skip = 1, self._heading.first_line
        for block in self._blocks():
            if to_skip:
                *skipped, block = block.split("\n", to_skip)
                line, to_skip = line + len(skipped), to_skip - len(skipped)
            if block:
                block += DAMAGED * self._stops_inside_a_number(block)
                lines = np.arange(line, line + block.count("\n") + (block[-1] != "\n"))
                line += len(lines)
                yield self._regular(block, lines, columns) or self._irregular(block, lines, columns)

    def _stops_inside_a_number(self, block: str) -> bool:
        """Whether the file ends, with no line end, on fewer decimals than that column ever has."""
        if block.endswith("\n"):
            return False
        cells = split_line(block, self._heading.separator) or [""]
        above = self.sample(len(cells) - 1)[:-1]
        decimals = [_decimals(cell) for cell in above if cell[-1:].isdigit()]
        cut_short = len(decimals) >= _ROWS_TO_SHOW_A_HABIT and _decimals(cells[-1]) < min(decimals)
        return cut_short and bool(re.search(r"\d[.,]?$", block))

    def _blocks(self) -> Iterator[str]:
        # Each column of each block has a fixed cost, so that a wide table needs larger blocks.
        for block in self._text.blocks(min(1 + len(self.names) // 128, 8) * BLOCK_BYTES):
            if self._growing and not block.endswith("\n"):
                self.held_back = True
            else:
                yield block

    def _head(self) -> list[str]:
        lines: list[str] = []
        most = MAX_HEADER_LINES + SAMPLE_ROWS
        for block in self._blocks():
            lines += block.removesuffix("\n").split("\n", most)
            if len(lines) > most or sum(map(len, lines)) > _HEAD_CHARACTERS:
                break
        return lines[:most]

    def _regular(self, block: str, lines: np.ndarray, columns: Sequence[int]) -> Batch | None:
        """A block in which every line is a row of the usual width, or else None."""
        heading = self._heading
        if (
            heading.separator == SPACES
            or heading.row_width != len(self.names)
            or f'{heading.separator} "' in block
            or self._may_hold_names(block)
        ):
            return None
        names = [str(column) for column in range(heading.row_width)]
        wanted = [names[column] for column in columns]
        encoded = block.encode()
        try:
            table = arrow_csv.read_csv(
                pa.py_buffer(encoded),
                arrow_csv.ReadOptions(
                    column_names=names, block_size=len(encoded) + 1, use_threads=False
                ),
                arrow_csv.ParseOptions(delimiter=heading.separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(wanted, pa.string()), include_columns=wanted
                ),
            )
        except pa.ArrowInvalid:
            return None
        if len(table) != len(lines):
            return None
        return Batch({column: table[names[column]].combine_chunks() for column in columns}, lines)

    def _irregular(self, block: str, lines: np.ndarray, columns: Sequence[int]) -> Batch:
        heading, width = self._heading, len(self.names)
        texts = block.split("\n")
        full, has_names = min(width, heading.row_width), self._may_hold_names(block)
        kept, rows, misshapen = [], [], []
        for position, cells in records(texts, heading.separator):
            if has_names and self._may_hold_names(texts[position]):
                self._check_repeated_names(
                    cells, lines[position], texts[max(position - 3, 0) : position]
                )
            if is_misshapen(cells, width, heading.separator):
                misshapen.append((int(lines[position]), texts[position]))
                continue
            if len(cells) < full and re.search(r"\d$", cells[-1]) and not heading.short_rows:
                cells[-1] += DAMAGED  # the line was cut off, perhaps inside this number
            kept.append(position)
            rows.append(cells + [""] * (width - len(cells)))
        arrays = {at: pa.array([cells[at] for cells in rows], pa.string()) for at in columns}
        return Batch(arrays, lines[kept], misshapen)

    def _may_hold_names(self, text: str) -> bool:
        name = re.escape(self._time_name)
        return bool(name and re.search(rf"{name}(?<!\w{name})(?!\w)", text.lower()))

    def _check_repeated_names(self, cells: list[str], line: int, lines_above: list[str]) -> None:
        """Exports are often joined end to end, which is safe only if they are of the same tags."""
        cells = [cell.lstrip("# ").lower() for cell in cells]
        if self._time_name not in cells or any(cell[:1].isdigit() for cell in cells[:2]):
            return
        pairs = zip(cells, self.names, strict=False)
        differs = any(new and tag_key(new) != tag_key(old) for new, old in pairs)
        words = set(map(word, self.names))
        # Above `Time,Value` it is the title that names the tag.
        retitled = bool(words & VALUE_WORDS and not words & TAG_WORDS and self.remarks[1:]) and any(
            re.match(r"\W*[^\W\d]", text) and not re.search(r"\d:\d\d", text)
            for text in set(lines_above) - set(self.remarks)
        )
        if differs or retitled:
            raise CorruptLogError(
                f"{self.place(line)}: a second table starts here, of other tags than the first."
                " Put each table in a file of its own."
            )


def _decimals(cell: str) -> int:
    found = re.search(r"[.,](\d+)", cell)
    return len(found[1]) if found else 0
