"""Reading numbers, whatever their decimal and thousands marks, and words that stand for numbers.

Nearly every cell shows its own marks: 20,36 and 1.234,5 can be read in only one way. Only those
like 1,234 depend on the rest of the file.
"""

import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from estimator.arrays import Flags, Floats, Ints
from pipeline.logs.arrow import as_text, bounds, characters, distinct, flags, mask, nulls, view
from pipeline.logs.vocabulary import unaccented

_STATE_WORDS = {
    1.0: "on true yes open opened running run started active enabled ein an wahr ja offen auf vrai"
    " oui marche ouvert verdadero si encendido abierto vero acceso aperto waar aan",
    0.0: "off false no closed close stopped stop inactive disabled aus falsch nein geschlossen zu"
    " faux non arret ferme falso apagado cerrado spento chiuso onwaar uit",
}
_STATES = {state: value for value, states in _STATE_WORDS.items() for state in states.split()}
# A controller's mode is a reading only in a column of modes. Among numbers it reports a fault.
_MODE_WORDS = {
    1.0: "auto aut automatic automatik automatisch automatique automatico automatisk automaat"
    " automatikbetrieb авто автомат",
    0.0: "man manu manual manuell manuel manuale manueel hand handbetrieb handmatig ручной руч",
}
_MODES = {unaccented(mode): value for value, modes in _MODE_WORDS.items() for mode in modes.split()}
_PLAIN = {m: rf"^[-+]?(\d+[{m}]?\d*|[{m}]\d+)([eE][-+]?\d+)?$" for m in ".,"}
_EITHER_WAY = {m: rf"^[-+]?[1-9]\d?\d?[{m}]\d\d\d$" for m in ".,"}
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d?\d?(([{other} '’])(\d\d\d?\2)*\d\d\d)([{mark}]\d*)?", re.ASCII)
    for mark, other in (".,", ",.")
}
_INFINITY = re.compile(r"[-+]?(inf|infinity|∞|1[.,]#inf0*)", re.IGNORECASE)
_FAULT = re.compile(
    r"^[^\w{}\[\]]*$|^#|^(nan|na|n/a|null|none|nil)$|bad|err|fail|fault|invalid|time ?out"
    r"|no data|missing|range|offline|shutdown|scan off|not connect|pt created|fehler",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Numbers:
    values: Floats  # NaN where there is no number
    empty: Flags | None = None
    text: Flags | None = None  # cells that hold something other than a number


def is_numeric(kind: pa.DataType) -> bool:
    checks = (pa.types.is_floating, pa.types.is_integer, pa.types.is_decimal, pa.types.is_boolean)
    return any(check(kind) for check in checks) or pa.types.is_null(kind)


def read_cell(cell: str, mark: str | None) -> tuple[float | None, str]:
    """One cell's number, and the decimal mark it proves: that mark and `?` if it reads both ways.

    With no `mark`, the comma in 1,234 is taken for the decimal mark, as is the point in 1.234.
    """
    if not cell.isascii():
        if re.search("[²³¹]", cell):
            return None, ""
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-")
    if wrapped := re.fullmatch(r"\(([\d.,]+)\)|([\d.,]+)-", cell):
        cell = f"-{wrapped[1] or wrapped[2]}"
    for own in ".,":
        if re.match(_EITHER_WAY[own], cell, re.ASCII):
            return float(cell.replace(own, "." if own == (mark or own) else "")), f"{own}?"
    for own in ".,":
        if re.match(_PLAIN[own], cell, re.ASCII):
            return float(cell.replace(own, ".")), own if own in cell else ""
        if grouped := _GROUPED[own].fullmatch(cell):
            proof = own if own in cell or grouped[2] in ".," else ""
            return float(cell.replace(grouped[2], "").replace(own, ".")), proof
    if _INFINITY.fullmatch(cell):
        return -np.inf if cell[0] == "-" else np.inf, ""
    return _STATES.get(unaccented(cell)) if len(cell) < 12 else None, ""


def read_number(cell: str) -> float | None:
    return read_cell(cell, None)[0]


def unmistakable(number: str) -> str:
    """One more digit makes a program's 1.234 a number that no rule takes for a thousand."""
    return f"{number}0" if number[-4:-3] == "." and number[-3:].isdigit() else number


def parse_numbers(column: pa.Array, mark: str | None) -> Numbers:
    if pa.types.is_decimal(column.type):  # the direct cast is off in the last digit
        column = column.cast(pa.string()).cast(pa.float64())
    if is_numeric(column.type):
        values, empty = view(column.cast(pa.float64(), safe=False), np.float64), nulls(column)
        return Numbers(values if empty is None else np.where(empty, np.nan, values), empty)

    cells = as_text(column)
    empty = np.diff(bounds(cells)) == 0
    cells = cells.filter(mask(~empty)) if empty.any() else cells
    own = mark or "."
    if own == "." or "." not in _marks_in(cells):
        with suppress(pa.ArrowInvalid):
            _cast(cells[:8], own)  # a cast that fails is slow, so try a few cells first
            return _spread(_cast(cells, own), empty)
    values, rows = np.full(len(empty), np.nan), np.flatnonzero(~empty)
    plain = _matches(cells, _PLAIN[own])
    values[rows[plain]] = _cast(cells.filter(mask(plain)), own)
    spellings, positions = distinct(cells.filter(mask(~plain)))
    numbers = np.array([read_cell(spelling, mark)[0] for spelling in spellings], np.float64)
    values[rows[~plain]] = numbers[positions]
    text = np.zeros(len(values), bool)
    text[rows[~plain]] = np.array([s.lower() != "nan" for s in spellings], bool)[positions]
    return Numbers(values, empty, text & np.isnan(values))


def _spread(numbers: Floats, empty: Flags) -> Numbers:
    """From the numbers of the cells that are not empty."""
    if len(numbers) == len(empty):
        return Numbers(numbers)
    values = np.full(len(empty), np.nan)
    values[~empty] = numbers
    return Numbers(values, empty)


def parse_modes(column: pa.Array) -> Numbers:
    """Automatic is 1 and manual is 0."""
    spellings, rows = distinct(as_text(column))
    values = np.array([read_mode(spelling) for spelling in spellings], np.float64)[rows]
    empty = np.array([not spelling for spelling in spellings], bool)[rows]
    return Numbers(values, empty, np.isnan(values) & ~empty)


def read_mode(cell: str) -> float | None:
    return _MODES.get(unaccented(cell).removesuffix("."))


@dataclass
class Evidence:
    """What a whole column of text says about itself."""

    cells: Counter[str] = field(default_factory=Counter)  # by the proof that `read_cell` gives
    doubts: dict[str, tuple[int, str]] = field(default_factory=dict)  # mark: first line and cell
    has_prose: bool = False  # text that is not the report of a fault
    has_modes: bool = False  # such as AUTO and MAN

    def observe(self, column: pa.Array, lines: Ints) -> None:
        cells = as_text(column)
        marks = _marks_in(cells)
        if len(marks) == 1 and self.cells[marks]:  # more of what is proven already
            self.cells[marks] += len(cells)
            return
        if not marks and self.cells:
            return
        left = np.ones(len(cells), bool)
        for mark in marks or ".":
            plain, doubtful = _matches(cells, _PLAIN[mark]), _matches(cells, _EITHER_WAY[mark])
            marked = plain & flags(pc.match_substring(cells, mark))
            for proof, found in ((mark, marked & ~doubtful), (f"{mark}?", doubtful), ("", plain)):
                self.cells += Counter({proof: int(found.sum())})
            if doubtful.any():
                row = int(doubtful.argmax())
                self.doubts.setdefault(mark, (lines[row], str(cells[row])))
            left &= ~plain
        spellings, positions = distinct(cells.filter(mask(left)))
        _, firsts, counts = np.unique(positions, return_index=True, return_counts=True)
        for spelling, line, count in zip(spellings, lines[left][firsts], counts, strict=True):
            number, proof = read_cell(spelling, None)
            if number is None:
                self.has_prose = self.has_prose or not _FAULT.search(spelling)
                self.has_modes = self.has_modes or read_mode(spelling) is not None
                continue
            self.cells[proof] += count
            if proof.endswith("?"):
                self.doubts.setdefault(proof[0], (line, spelling))

    def decimal_mark(self, whole_file: Counter[str], usual: str) -> str | None:
        """The column's own proof, else the file's, else custom.

        Empty if both marks are in use and no cell depends on which; None if some cell does.
        """
        for cells in (self.cells, whole_file):
            proven = [mark for mark in ".," if cells[mark]]
            if len(proven) > 1:
                return None if self.doubts else ""
            if proven:
                # One stray 1,5 must not turn a column of 20.125 into thousands.
                grouped = self.cells[".?" if proven[0] == "," else ",?"]
                return proven[0] if grouped <= 20 * whole_file[proven[0]] else None
        return usual if set(self.doubts) <= {usual} else None


def _marks_in(cells: pa.Array) -> str:
    text = characters(cells).tobytes()
    return "".join(mark for mark in ".," if mark.encode() in text)


def _matches(cells: pa.Array, pattern: str) -> Flags:
    return flags(pc.match_substring_regex(cells, pattern))


def _cast(cells: pa.Array, mark: str) -> Floats:
    if mark == ",":
        pointed = characters(cells).tobytes().replace(b",", b".")
        buffers = [None, pa.py_buffer(bounds(cells)), pa.py_buffer(pointed)]
        cells = pa.Array.from_buffers(pa.string(), len(cells), buffers)
    return view(cells.cast(pa.float64()), np.float64)
