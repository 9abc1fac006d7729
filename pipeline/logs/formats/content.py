"""The bytes of a log, which may lie in a file of their own or in an archive."""

import io
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from pathlib import Path
from typing import IO


@dataclass(frozen=True)
class Content:
    path: Path  # as messages name it: `logs.zip/day1.csv` if it is in an archive
    size: int
    open: Callable[[], AbstractContextManager[IO[bytes]]]
    on_disk: bool = False

    def seekable(self) -> Path | IO[bytes]:
        """For libraries that jump about in a file."""
        if self.on_disk:
            return self.path
        with self.open() as file:
            return io.BytesIO(file.read(self.size))
