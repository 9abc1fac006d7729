"""Prometheus Alertmanager: each incident or trouble is one alert, which fires and is resolved."""

from urllib.parse import SplitResult

from pipeline.alerts.announcement import Announcement, Message
from pipeline.alerts.notice import Notice
from pipeline.alerts.webhook import Webhook
from pipeline.times import iso_time, now_us

_API = "/api/v2/alerts"
# Alertmanager resolves an alert at its end time, so that must lie past the next run.
_OPEN_US = 32 * 86_400_000_000
# It tells nobody of an alert that is resolved before its next round, every 5 minutes by default.
_BRIEF_US = 6 * 60_000_000


class Alertmanager(Webhook):
    def __init__(self, url: str) -> None:
        super().__init__(url)
        self._over_when_told: set[int] = set()
        self._just_told: set[tuple[str, int]] = set()  # troubles, each with its beginning

    def send(self, message: Message) -> None:
        if isinstance(message, Notice):
            self._send_alert(message)
        else:
            self._send_announcement(message)

    def remind(self, latest: Message) -> None:
        self.send(latest)  # a restart loses every alert

    def _send_alert(self, notice: Notice) -> None:
        incident, now = notice.incident, now_us()
        starts = min(incident.started_us, now)
        if incident.ended_us is None:
            self._tell(notice, starts, now + _OPEN_US)
        elif notice.alarmed or notice.withheld:
            self._tell(notice, starts, now + _BRIEF_US)
            if notice.previous_status == "clear":
                self._over_when_told.add(incident.incident_id)
        else:
            # It may hold the incident as open, even from a request whose reply was lost. Of two
            # ends that lie ahead by its clock it keeps the later, but an empty span replaces any.
            self._tell(notice, starts, starts)
            brief = incident.incident_id in self._over_when_told
            self._tell(notice, starts, now + _BRIEF_US if brief else min(incident.ended_us, now))

    def _send_announcement(self, announcement: Announcement) -> None:
        about, now = announcement.about, now_us()
        starts = min(announcement.since_us, now)
        if about.condition is None:
            self._announce(announcement, now, now + _BRIEF_US)
        elif not about.is_recovery:
            self._announce(announcement, starts, now + _OPEN_US)
            self._just_told.add((about.condition, starts))
        else:
            self._announce(announcement, starts, starts)
            brief = (about.condition, starts) in self._just_told
            self._announce(announcement, starts, now + _BRIEF_US if brief else now)

    def _tell(self, notice: Notice, starts_us: int, ends_us: int) -> None:
        incident = notice.incident
        labels = {
            "alertname": "TruetagIncident",
            "severity": "critical",
            "incident_id": str(incident.incident_id),
        }
        annotations = {
            "status": notice.alert.status,
            "isolated": ", ".join(notice.alert.isolated),
            "sensors": ", ".join(incident.sensors),
            "alert_id": str(notice.alert.alert_id),
        }
        self._post([_alert(notice, labels, annotations, starts_us, ends_us)])

    def _announce(self, announcement: Announcement, starts_us: int, ends_us: int) -> None:
        labels = {"alertname": f"Truetag{announcement.kind.capitalize()}"}
        if condition := announcement.about.condition:
            labels |= {"severity": "critical", "condition": condition}
        else:
            labels |= {"severity": "warning", "action_id": str(announcement.number)}
        annotations = {"event": announcement.event, "tags": ", ".join(announcement.tags)}
        self._post([_alert(announcement, labels, annotations, starts_us, ends_us)])

    def _endpoint(self, url: SplitResult) -> SplitResult:
        secure = url.scheme.endswith("https")
        return url._replace(
            scheme="https" if secure else "http",
            netloc=url.netloc if secure or url.port else f"{url.netloc}:9093",
            path=url.path.rstrip("/").removesuffix(_API) + _API,
        )


def _alert(
    message: Message,
    labels: dict[str, str],
    annotations: dict[str, str],
    starts_us: int,
    ends_us: int,
) -> dict[str, object]:
    """Labels are an alert's identity, so whatever can change is an annotation."""
    return {
        "labels": labels | {"plant": message.plant, "database": str(message.database)},
        "annotations": {"summary": message.sentence, **annotations},
        "startsAt": iso_time(starts_us),
        "endsAt": iso_time(ends_us),
    }
