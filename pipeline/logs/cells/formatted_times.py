"""Times in the user's own strptime format."""

import re
from datetime import datetime

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.logs.arrow import flags, view
from pipeline.logs.cells.date_order import DAY_US
from pipeline.logs.cells.times import Stamps, Times
from pipeline.logs.table import Batch

_DIGITS = {"Y": 4, "j": 3, **dict.fromkeys("ymdHIMS", 2)}
_PACKED = re.compile(rf"((?:%[{''.join(_DIGITS)}]){{2,}})")  # codes with nothing between them


class FormattedTimes(Times):
    needs_survey = True

    def __init__(self, columns: tuple[int, ...], time_format: str) -> None:
        self.columns, self._format = columns, time_format

    def parse(self, batch: Batch) -> Stamps:
        import pandas as pd

        text, next_day = _in_full(self.text(batch), self._format)
        parsed = pd.to_datetime(text.to_pandas(), format=self._format, errors="coerce", utc=True)
        column = pa.array(parsed.dt.as_unit("us"))
        local = "%z" not in self._format.lower()
        return Stamps(view(column, np.int64) + next_day * DAY_US, local, flags(column.is_null()))


def fits_format(cell: str, time_format: str) -> bool:
    try:
        datetime.strptime(cell, time_format)
    except ValueError:
        return False
    return True


def _in_full(text: pa.Array, time_format: str) -> tuple[pa.Array, np.ndarray]:
    """Give packed numbers back their leading zeros: strptime takes `10` in `%H%M` for 01:00.

    Loggers that pack the clock end the day with 2400. That becomes 0000, and the row is flagged.
    """
    pieces, next_day = _PACKED.split(time_format), np.zeros(len(text), bool)
    if len(pieces) == 1:
        return text, next_day
    groups = [
        f"(?P<p{at}>{_pattern(piece, packed=at % 2 == 1)})" for at, piece in enumerate(pieces)
    ]
    found = pc.extract_regex(text, f"(?i)^{''.join(groups)}$")
    parts = found.flatten()
    for at in range(1, len(pieces), 2):
        parts[at] = pc.ascii_lpad(parts[at], _width(pieces[at]), "0")
        if pieces[at].startswith("%H"):
            next_day = flags(pc.match_substring_regex(parts[at], "^240+$").fill_null(False))
            parts[at] = pc.if_else(next_day, "0" * _width(pieces[at]), parts[at])
    return pc.coalesce(pc.binary_join_element_wise(*parts, ""), text), next_day


def _width(packed: str) -> int:
    return sum(_DIGITS[code] for code in packed[1::2])


def _pattern(piece: str, *, packed: bool) -> str:
    if packed:
        return rf"\d{{1,{_width(piece)}}}"
    patterns = {f"%{code}": rf"\d{{1,{digits}}}" for code, digits in _DIGITS.items()}
    return "".join(
        patterns.get(token, ".+?")
        if token[0] == "%"
        else r"\s+"
        if token.isspace()
        else rf"\Q{token}\E"
        for token in re.findall(r"%.|\s+|.", piece)
    )
