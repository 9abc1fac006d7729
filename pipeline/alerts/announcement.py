"""What destinations hear besides alerts: an operator's action, or word from the watchdog."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, NamedTuple

from pipeline.alerts.notice import FORMAT, Notice, one_line
from pipeline.run.sentences import spell_action
from pipeline.store.actions import Action
from pipeline.times import iso_time, spell_time


class Event(NamedTuple):
    title: str
    condition: str | None = None  # the trouble that it begins or ends; None for an action
    is_recovery: bool = False


EVENTS = {
    "shelve": Event("Sensor shelved"),
    "unshelve": Event("Sensor unshelved"),
    "accept": Event("Readings accepted as normal"),
    "logs_stopped": Event("Logs have stopped", "logs"),
    "logs_resumed": Event("Logs are coming again", "logs", is_recovery=True),
    "runs_failing": Event("Runs are failing", "runs"),
    "runs_resumed": Event("Runs succeed again", "runs", is_recovery=True),
    "tags_missing": Event("Tags have vanished", "tags"),
    "tags_resumed": Event("Tags are no longer missed", "tags", is_recovery=True),
}


@dataclass(frozen=True)
class Announcement:
    plant: str
    database: str
    event: str  # a key of EVENTS
    number: int  # among those of its kind
    time_us: int  # by the clock
    since_us: int  # when its trouble was first announced
    text: str
    tags: list[str]
    details: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def of_action(cls, plant: str, database: Path, action: Action) -> "Announcement":
        details = {
            "username": action.username,
            "host": action.host,
            "effective": iso_time(action.effective_us),
            "until": None if action.until_us is None else iso_time(action.until_us),
            "why": action.why,
        }
        return cls(
            plant=plant,
            database=str(database.resolve()),
            event=action.action,
            number=action.action_id,
            time_us=action.time_us,
            since_us=action.time_us,
            text=spell_action(action).removesuffix("."),
            tags=action.tags,
            details=details,
        )

    @property
    def about(self) -> Event:
        return EVENTS[self.event]

    @property
    def kind(self) -> Literal["action", "watchdog"]:
        return "watchdog" if self.about.condition else "action"

    @property
    def name(self) -> str:
        return f"{self.kind} {self.number}"

    @property
    def sentence(self) -> str:
        when = spell_time(self.time_us - self.time_us % 1_000_000)
        return one_line(f"{self.plant} at {when}: {self.text}.")

    def document(self) -> dict[str, Any]:
        """It has no `status` and no `isolated`, so that no receiver takes it for a verdict."""
        return {
            "alert_id": None,
            "kind": self.kind,
            f"{self.kind}_id": self.number,
            "plant": self.plant,
            "database": self.database,
            "time": iso_time(self.time_us),
            "event": self.event,
            "tags": self.tags,
            **self.details,
            "message": self.sentence,
            "format": FORMAT,
        }


Message = Notice | Announcement
