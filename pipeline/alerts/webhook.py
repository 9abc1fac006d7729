"""A webhook: one JSON object for each message."""

import json
import time
from base64 import b64encode
from email.utils import mktime_tz, parsedate_tz
from string import punctuation
from urllib.parse import SplitResult, quote, unquote_to_bytes, urlsplit
from urllib.request import (
    HTTPHandler,
    HTTPSHandler,
    OpenerDirector,
    ProxyHandler,
    Request,
)

from pipeline.alerts.announcement import Message
from pipeline.alerts.destination import (
    ABOUT_THE_BODY,
    BusyError,
    DeliveryError,
    Destination,
    RefusedError,
    host_and_port,
    is_loopback,
)

_MAY_ASK_TO_WAIT = (413, 429, 503)


class Webhook(Destination):
    def __init__(self, url: str) -> None:
        given = urlsplit(url)
        self.web_host = host_and_port(given)[0]
        self._direct = is_loopback(self.web_host)
        self._headers = {"Content-Type": "application/json", "User-Agent": "truetag"}
        user, _, place = given.netloc.rpartition("@")
        if user:
            pair = unquote_to_bytes(user if ":" in user else f"{user}:")
            self._headers["Authorization"] = f"Basic {b64encode(pair).decode()}"
        # Without the password, so that a new one keeps the destination's place in the outbox.
        anonymous = given._replace(netloc=place, fragment="")
        path, query = (quote(part, safe=punctuation) for part in (given.path, given.query))
        self._url = self._endpoint(anonymous._replace(path=path, query=query)).geturl()
        super().__init__(
            f"{given.username or ''} {anonymous.geturl()}", f"{given.scheme}://{place}"
        )

    def send(self, message: Message) -> None:
        self._post(message.document())

    def _endpoint(self, url: SplitResult) -> SplitResult:
        return url

    def _post(self, document: object) -> None:
        opener = OpenerDirector()  # with no handler for redirects, which would lead elsewhere
        for handler in (ProxyHandler({} if self._direct else None), HTTPHandler(), HTTPSHandler()):
            opener.add_handler(handler)
        request = Request(self._url, json.dumps(document).encode(), self._headers)
        with opener.open(request, timeout=self.timeout_seconds) as response:
            status, retry_after = response.status, response.headers.get("Retry-After", "")
        if status in _MAY_ASK_TO_WAIT and (delay := _seconds(retry_after)) is not None:
            raise BusyError(f"HTTP {status}", delay)
        if status in ABOUT_THE_BODY:
            raise RefusedError(f"HTTP {status}")
        if 300 <= status < 400:
            raise DeliveryError(f"HTTP {status}; redirects are not followed, so name the final URL")
        if not 200 <= status < 300:
            raise DeliveryError(f"HTTP {status}")


def _seconds(retry_after: str) -> float | None:
    """The header holds either a number of seconds or a date."""
    if retry_after.strip().isdecimal():
        return float(retry_after)
    date = parsedate_tz(retry_after)
    return mktime_tz(date) - time.time() if date else None
