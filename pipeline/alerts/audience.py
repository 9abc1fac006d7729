"""From the URLs that a user names to destinations. No message here quotes a URL."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from urllib.parse import quote

from estimator.errors import InputError
from pipeline.alerts.alertmanager import Alertmanager
from pipeline.alerts.destination import Destination
from pipeline.alerts.json_lines import JsonLines
from pipeline.alerts.syslog import Syslog
from pipeline.alerts.webhook import Webhook

NONE = "none"  # in place of a URL: the earlier destinations are no longer wanted

_KINDS: dict[str, Callable[[str], Destination]] = {
    **dict.fromkeys(("http", "https"), Webhook),
    **dict.fromkeys(("alertmanager", "alertmanager+http", "alertmanager+https"), Alertmanager),
    **dict.fromkeys(("syslog", "syslog+udp", "syslog+tcp", "syslog+tls"), Syslog),
    "file": JsonLines,
}


@dataclass(frozen=True)
class Audience:
    urls: tuple[str, ...] = field(default=(), repr=False)  # free of white space
    destinations: tuple[Destination, ...] = ()
    backfill: bool = False  # whether to send old alerts however many there are
    dismiss: bool = False  # whether to give up the alerts that were refused so far
    max_age_us: int | None = None  # if given, it also hears from the watchdog

    @property
    def web_hosts(self) -> list[str]:
        return [to.web_host for to in self.destinations if to.web_host]


def audience_of(
    urls: Sequence[str],
    *,
    backfill: bool = False,
    dismiss: bool = False,
    max_age_us: int | None = None,
    what: str = "--notify",
) -> Audience:
    urls = [re.sub(r"\s", lambda space: quote(space[0]), url.strip()) for url in urls]
    destinations = {}
    for number, url in enumerate(urls, 1):
        if url == NONE:
            continue
        try:
            destination = _KINDS.get(url.partition(":")[0].lower(), _messenger)(url)
        except InputError as error:
            raise InputError(f"{what}: URL {number} {error}.") from None
        except (ValueError, OSError):
            raise InputError(f"{what}: URL {number} is malformed. Check its spelling.") from None
        destinations[destination.key] = destination
    return Audience(tuple(urls), tuple(destinations.values()), backfill, dismiss, max_age_us)


def _messenger(url: str) -> Destination:
    from pipeline.alerts.messenger import Messenger  # apprise takes a second to load

    return Messenger(url)
