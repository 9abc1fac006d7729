"""JSON Lines: one object on each line, as MQTT traffic is logged.

Any line may bring a new key, so the file is parsed once, whole, into a temporary file of columns.
"""

import re
import tempfile
import weakref
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa

from pipeline.logs.arrow import as_text, view
from pipeline.logs.errors import CorruptLogError
from pipeline.logs.formats.decoding import Text
from pipeline.logs.formats.json_records import Record, records_in
from pipeline.logs.limits import MAX_COLUMNS
from pipeline.logs.table import SAMPLE_ROWS, Batch, Table, excerpt

_BLOCK_BYTES = 1 << 21
_MOST_CELLS = 1 << 22  # in a stored block, which has a cell for every key in every row
_REMARK = re.compile(r"\s*(#|//|```)")
_JSON_LINE = re.compile(r'\s*([\[\]{}]|"[^"]*"\s*:)')
_LINE_NUMBERS = "lines"  # the other stored columns are named by their position


def is_json(text: Text) -> bool:
    """By most of the first lines, since a CSV file may have one line of JSON above its names."""
    opening = text.opening()
    lines = [line for line in opening.splitlines() if line.strip() and not _REMARK.match(line)]
    like_json = sum(bool(_JSON_LINE.match(line)) for line in lines)
    return 2 * like_json >= len(lines) and bool(re.search(r'(?m)^[\s\[]{0,99}\{\s*"', opening))


@dataclass(frozen=True)
class _Block:
    offset: int
    size: int
    misshapen: list[tuple[int, str]]


class JsonLinesTable(Table):
    row_word = "line"
    omits_absent = True

    def __init__(self, path: Path, text: Text, *, growing: bool) -> None:
        self.path, self.facts = path, {"format": "JSON Lines"}
        self.guessed_encoding = text.encoding if text.script_is_guessed else ""
        self.is_plain_text = not text.is_packed
        self._positions: dict[str, int] = {}
        self._samples: dict[int, list[str]] = {}
        self._first_rows: list[Record] = []
        self._blocks: list[_Block] = []
        self._spill = tempfile.SpooledTemporaryFile(1 << 22)  # noqa: SIM115 (it lasts as the table)
        weakref.finalize(self, self._spill.close)
        for block in text.blocks(_BLOCK_BYTES):
            if growing and not block.text.endswith("\n"):
                self.held_back = True
            else:
                self._parse(block.text.split("\n"), block.lines.start)
        self._keys = list(self._positions)
        self.names = [key.strip() for key in self._keys]
        self.types = [pa.string()] * len(self.names)
        self.has_rows = bool(self.names)
        if not self.has_rows and (broken := [m for block in self._blocks for m in block.misshapen]):
            raise CorruptLogError(
                f"{self.place(broken[0][0])}: {excerpt(broken[0][1])} is no whole JSON object, nor"
                " is any other line. Export the log with one object on each line, or as CSV."
            )

    def sample(self, column: int) -> list[str]:
        """For a key that the first rows lack, its own first cells."""
        cells = [row.get(self._keys[column], "").strip() for row in self._first_rows]
        own = self._samples[column][: len(cells)]
        return cells if any(cells) else own + [""] * (len(cells) - len(own))

    def batches(
        self, columns: Sequence[int], rows: int, since: tuple[int, int] | None = None
    ) -> Iterator[Batch]:
        for block in self._blocks:
            self._spill.seek(block.offset)
            stored = pa.ipc.open_stream(self._spill.read(block.size)).read_next_batch()
            names, absent = set(stored.schema.names), pa.nulls(len(stored), pa.string())
            cells = {at: stored[str(at)] if str(at) in names else absent for at in columns}
            yield Batch(cells, view(stored[_LINE_NUMBERS], np.int64), block.misshapen)

    def _parse(self, texts: list[str], first_line: int) -> None:
        rows: list[Record] = []
        lines: list[int] = []
        keys: dict[str, str] = {}
        misshapen: list[tuple[int, str]] = []
        for line, text in enumerate(texts, first_line):
            records = records_in(text)
            if records is None and text.strip() and not _REMARK.match(text):
                if not (rows or misshapen or self._blocks):
                    self._refuse_a_document(line, text)
                misshapen.append((line, text[:100]))
            for record in records or ():
                rows.append(record)
                lines.append(line)
                keys.update(record)
                if len(rows) * len(keys) > _MOST_CELLS:
                    self._store(rows, lines, list(keys), [])
                    rows, lines, keys = [], [], {}
        self._store(rows, lines, list(keys), misshapen)

    def _refuse_a_document(self, line: int, text: str) -> None:
        if text.lstrip().startswith("[") or text.rstrip().endswith(("{", "[", ",")):
            raise CorruptLogError(
                f"{self.place(line)}: {excerpt(text.strip())} starts a JSON document, and only JSON"
                " Lines is read. Export the log with one whole object on each line, or as CSV."
            )

    def _store(
        self,
        rows: list[Record],
        lines: list[int],
        keys: list[str],
        misshapen: list[tuple[int, str]],
    ) -> None:
        columns = {_LINE_NUMBERS: pa.array(lines, pa.int64())}
        for key in keys:
            at = self._positions.setdefault(key, len(self._positions))
            if at >= MAX_COLUMNS:
                raise CorruptLogError(
                    f"{self.path}: has more than the limit of {MAX_COLUMNS:,} different keys."
                    " Export fewer tags to a file."
                )
            try:
                key.encode()
                columns[str(at)] = pa.array([row.get(key) for row in rows], pa.string())
            except UnicodeEncodeError:
                raise CorruptLogError(
                    f"{self.path}: {excerpt(key)} holds half of a Unicode character, between lines"
                    f" {lines[0]} and {lines[-1]}. Export the log again."
                ) from None
            if at not in self._samples:
                self._samples[at] = as_text(columns[str(at)].drop_null()[:SAMPLE_ROWS]).to_pylist()
        self._first_rows += rows[: SAMPLE_ROWS - len(self._first_rows)]
        stored, offset = pa.record_batch(columns), self._spill.seek(0, 2)
        with pa.ipc.new_stream(self._spill, stored.schema) as writer:
            writer.write_batch(stored)
        self._blocks.append(_Block(offset, self._spill.tell() - offset, misshapen))
