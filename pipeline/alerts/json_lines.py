"""A file with one JSON object on each line."""

import json
import os
import re
from pathlib import Path
from urllib.request import url2pathname

from estimator.errors import InputError
from pipeline.alerts.announcement import Message
from pipeline.alerts.destination import DeliveryError, Destination

_OPENING = b'{"alert_id"'
_NO_HOST = re.compile(r"|\.\.?|~.*|[A-Za-z]:.*")  # what follows file:// is the start of a path


def _file_in(url: str) -> Path:
    """file:///absolute, file:relative or, on Windows, file://server/share/name."""
    place = url.partition(":")[2]
    if not place.startswith("//"):
        return Path(url2pathname(place)).expanduser()
    host, slash, rest = place[2:].partition("/")
    if not slash or _NO_HOST.fullmatch(host):
        return Path(url2pathname(place[2:])).expanduser()
    if host.lower() == "localhost":
        return Path(url2pathname(f"/{rest}"))
    if os.name != "nt":
        raise InputError(
            "names a file on another machine. Mount its share and write file:///mount/NAME, or "
            "write a relative path as file:FOLDER/NAME"
        )
    return Path(url2pathname(place))


class JsonLines(Destination):
    backfill_limit = None

    def __init__(self, url: str) -> None:
        self._path = _file_in(url).resolve()
        if self._path.exists() and not self._path.is_file():
            raise InputError("names no ordinary file. Write it as file:///var/log/alerts.jsonl")
        super().__init__(f"file:{self._path}", f"file:{self._path}")

    def send(self, message: Message) -> None:
        line = json.dumps(message.document()).encode() + b"\n"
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
