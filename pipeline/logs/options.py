"""What a user can say about a log where the log itself does not."""

import codecs
import json
import re
from dataclasses import asdict, dataclass

from estimator.errors import InputError
from pipeline.logs.zones import parse_zone

NO_COLUMN = "none"
_FORMAT = 1
_TIME_FORMAT = (  # known codes, none of them twice, and a year among them
    r"s|ms|us|ns|excel|filetime|ticks"
    r"|(?=.*%[yY])(?!.*(%\w).*\1)([^%]|%[aAbBdfHIjmMpSyYzZ])+"
)


@dataclass(frozen=True)
class ReadOptions:
    """None, or an empty tuple, leaves the matter to the file's contents."""

    timezone: str | None = None  # of times that carry no offset
    day_first: bool | None = None
    decimal_comma: bool | None = None
    encoding: str | None = None
    time_column: str | None = None
    time_format: str | None = None  # strptime codes, or the unit of a numeric time
    sheet: str | None = None
    good_quality: tuple[str, ...] = ()
    missing_values: tuple[float, ...] = ()
    device_columns: tuple[str, ...] = ()  # or `NO_COLUMN` alone
    quality_columns: tuple[str, ...] = ()  # likewise
    keep_first: bool | None = None  # however many rows give other values for the same time

    def __post_init__(self) -> None:
        if self.timezone is not None and parse_zone(self.timezone) is None:
            raise InputError(
                f"--timezone: unknown zone {self.timezone!r}. Use a name such as Europe/Berlin or"
                " America/Chicago, or a fixed offset such as UTC+01:00."
            )
        if self.time_format is not None and not re.fullmatch(_TIME_FORMAT, self.time_format):
            raise InputError(
                f"--time-format: {self.time_format!r} is neither strptime codes with a year, such"
                " as '%y%m%d %H%M', nor one of s, ms, us, ns, excel, filetime and ticks."
            )
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                raise InputError(
                    f"--encoding: unknown encoding {self.encoding!r}. Use a name such as utf-8,"
                    " cp1252 or shift_jis."
                ) from None

    def to_json(self) -> str:
        given = {name: value for name, value in asdict(self).items() if value not in (None, ())}
        return json.dumps({"format": _FORMAT, **given})

    @classmethod
    def from_json(cls, text: str) -> "ReadOptions":
        given = json.loads(text)
        if given.pop("format") > _FORMAT:
            raise InputError("These read options were stored by a newer truetag. Upgrade it.")
        given |= {name: tuple(value) for name, value in given.items() if isinstance(value, list)}
        return cls(**given)
