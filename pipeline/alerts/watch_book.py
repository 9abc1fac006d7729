"""What the watchdog has announced, and which destinations are still to hear it.

It is a file beside the database, because the trouble may be that the database cannot be opened.
"""

import json
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path

from pipeline.alerts.announcement import Announcement
from pipeline.alerts.courier import Courier
from pipeline.alerts.destination import DeliveryError, Destination, RefusedError
from pipeline.files.atomic import hidden_beside, replacing

_MOST_OWED = 50  # a receiver that is back from a long absence needs only the latest


@dataclass
class WatchBook:
    plant: str
    count: int = 0  # of all that were announced
    troubles: dict[str, Announcement] = field(default_factory=dict)  # that last, by condition
    owed: dict[str, list[Announcement]] = field(default_factory=dict)  # by destination

    @classmethod
    def read(cls, database: Path) -> "WatchBook":
        """One that is lost or damaged starts afresh, which at worst repeats an announcement."""
        with suppress(OSError, ValueError, TypeError, KeyError, AttributeError):
            kept = json.loads(hidden_beside(database, "watchdog").read_bytes())
            troubles = {name: Announcement(**told) for name, told in kept["troubles"].items()}
            owed = {key: [Announcement(**told) for told in q] for key, q in kept["owed"].items()}
            return cls(kept["plant"], kept["count"], troubles, owed)
        return cls(database.stem)

    def write(self, database: Path) -> None:
        with replacing(hidden_beside(database, "watchdog")) as draft:
            draft.write_text(json.dumps(asdict(self)), encoding="utf-8")

    def add(self, announcement: Announcement) -> None:
        self.count = announcement.number
        for queue in self.owed.values():
            queue[:] = [*queue, announcement][-_MOST_OWED:]

    def admit(self, to: Destination) -> None:
        """A new destination hears of the troubles that last, and of none that are over."""
        self.owed.setdefault(to.key, list(self.troubles.values()))

    def send(self, to: Destination) -> list[DeliveryError]:
        """Send what a destination is owed, in order, and remind it of the rest that lasts."""
        courier, queue, failures = Courier(to), self.owed[to.key], []
        fresh = {announcement.about.condition for announcement in queue}
        while queue:
            if failure := courier.send(queue[0]):
                failures.append(failure)
                if not isinstance(failure, RefusedError):
                    return failures
            del queue[0]
        known = (told for condition, told in self.troubles.items() if condition not in fresh)
        return [*failures, *filter(None, map(courier.remind, known))]
