"""A file with one JSON object on each line."""

import json
import os
from pathlib import Path
from urllib.request import url2pathname

from estimator.errors import InputError
from pipeline.alerts.destination import DeliveryError, Destination
from pipeline.alerts.notice import Notice

_OPENING = b'{"alert_id"'


def file_in(url: str) -> Path:
    """file:///absolute, or file:relative."""
    return Path(url2pathname(url.partition(":")[2].removeprefix("//"))).expanduser()


class JsonLines(Destination):
    backfill_limit = None

    def __init__(self, url: str) -> None:
        self._path = file_in(url).resolve()
        if self._path.exists() and not self._path.is_file():
            raise InputError("names no ordinary file. Write it as file:///var/log/alerts.jsonl")
        super().__init__(f"file:{self._path}", f"file:{self._path}")

    def send(self, notice: Notice) -> None:
        line = json.dumps(notice.document()).encode() + b"\n"
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with self._path.open("a+b") as file:
            if size := file.tell():
                file.seek(0)
                if not _OPENING.startswith(file.read(len(_OPENING))):
                    raise DeliveryError("the file holds something other than alerts; name another")
                file.seek(size - 1)
                if file.read(1) != b"\n":  # a full disk cut the last line short
                    line = b"\n" + line
            file.write(line)
            file.flush()
            os.fsync(file.fileno())
