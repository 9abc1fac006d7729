"""What a replay is asked to do."""

import shlex
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from pipeline.times import spell_time

Method = Literal["consistency", "vote"]


@dataclass(frozen=True)
class ReplayRequest:
    db: Path
    output: Path  # a folder
    incident: int | None = None
    from_us: int | None = None
    to_us: int | None = None  # exclusive
    logs: tuple[str, ...] = ()  # where to look for logs that have moved
    # Any of these makes it a what-if:
    bank: Path | None = None
    window: int | None = None
    method: Method | None = None
    without: tuple[str, ...] = ()

    @property
    def is_what_if(self) -> bool:
        return bool(self.bank or self.window or self.method or self.without)

    def command(self) -> str:
        """The command line that asks for the same."""
        flags = [
            ("--incident", self.incident),
            ("--from", None if self.from_us is None else spell_time(self.from_us)),
            ("--to", None if self.to_us is None else spell_time(self.to_us)),
            *(("--logs", Path(place).absolute()) for place in self.logs),
            ("--bank", self.bank and self.bank.absolute()),
            ("--window", self.window),
            ("--method", self.method),
            *(("--without", tag) for tag in self.without),
            ("-o", self.output),
        ]
        words = [str(word) for flag in flags if flag[1] is not None for word in flag]
        return shlex.join(["truetag", "replay", str(self.db.absolute()), *words])
