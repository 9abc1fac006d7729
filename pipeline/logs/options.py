"""What a user can say about a log where the log itself does not."""

import codecs
import json
from dataclasses import asdict, dataclass
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from estimator.errors import InputError

_FORMAT = 1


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

    def __post_init__(self) -> None:
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise InputError(
                    f"--timezone: unknown zone {self.timezone!r}. Use a name such as Europe/Berlin,"
                    " America/Chicago or UTC."
                ) from None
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
        return cls(**{k: tuple(v) if isinstance(v, list) else v for k, v in given.items()})
