"""Text files with separators: CSV, TSV and their kin."""

from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from pipeline.logs.errors import CorruptLogError, IncompleteLogError
from pipeline.logs.formats.decoding import DAMAGED, Text
from pipeline.logs.formats.fields import SPACES, records
from pipeline.logs.formats.heading import SEPARATORS, find_heading
from pipeline.logs.limits import MAX_HEADER_LINES
from pipeline.logs.table import SAMPLE_ROWS, Batch, Table
from pipeline.logs.tags import tag_key
from pipeline.logs.vocabulary import is_time_word

_HEAD_CHARACTERS = 1 << 22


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
        self.types = [pa.string()] * len(self.names)
        self.remarks = lines[: heading.first_line]
        self.usual_decimal_mark = "," if heading.separator == ";" else "."
        self.facts["format"] = (
            f"text with {SEPARATORS[heading.separator]}, {text.encoding}{text.encoding_grounds}"
        )
        if heading.first_line > 1:
            self.facts["first row"] = f"{self.row_word} {heading.first_line + 1}"
        rows = records(lines[heading.first_line :], heading.separator)
        self._sample = [cells for _, cells in islice(rows, SAMPLE_ROWS)]

    def sample(self, column: int) -> list[str]:
        return [cells[column] if column < len(cells) else "" for cells in self._sample]

    def batches(
        self, columns: Sequence[int], rows: int, since: tuple[int, int] | None = None
    ) -> Iterator[Batch]:
        line, to_skip = 1, self._heading.first_line
        for block in self._blocks():
            if to_skip:
                *skipped, block = block.split("\n", to_skip)
                line, to_skip = line + len(skipped), to_skip - len(skipped)
            if block:
                lines = np.arange(line, line + block.count("\n") + (block[-1] != "\n"))
                line += len(lines)
                yield self._regular(block, lines, columns) or self._irregular(block, lines, columns)

    def _blocks(self) -> Iterator[str]:
        for block in self._text.blocks():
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
        time_name = self._time_name()
        if (
            heading.separator == SPACES
            or heading.row_width != len(self.names)
            or f'{heading.separator} "' in block
            or (time_name and time_name in block)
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
        time_name, full = self._time_name(), min(width, heading.row_width)
        kept, rows, misshapen = [], [], []
        for position, cells in records(texts, heading.separator):
            if time_name and time_name in texts[position]:
                self._check_repeated_names(cells, lines[position])
            if any(cells[width:]) or (heading.separator == SPACES and len(cells) != width):
                misshapen.append((int(lines[position]), texts[position]))
                continue
            if len(cells) < full and cells[-1] and not heading.short_rows:
                cells[-1] += DAMAGED  # the line was cut off, perhaps inside this cell
            kept.append(position)
            rows.append(cells + [""] * (width - len(cells)))
        arrays = {at: pa.array([cells[at] for cells in rows], pa.string()) for at in columns}
        return Batch(arrays, lines[kept], misshapen)

    def _time_name(self) -> str:
        """A name by which a second row of names can be known."""
        return next((name for name in self.names if len(name) > 2 and is_time_word(name)), "")

    def _check_repeated_names(self, cells: list[str], line: int) -> None:
        """Exports are often joined end to end, which is safe only if their columns agree."""
        cells = [cell.lstrip("# ") for cell in cells]
        if self._time_name() not in cells or any(cell[:1].isdigit() for cell in cells[:2]):
            return
        new, old = ([tag_key(name) for name in names] for names in (cells, self.names))
        if any(name and name != before for name, before in zip(new, old, strict=False)):
            raise CorruptLogError(
                f"{self.place(line)}: a second table starts here, with other columns than the"
                " first. Put each table in a file of its own."
            )
