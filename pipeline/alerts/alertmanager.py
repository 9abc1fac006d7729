"""Prometheus Alertmanager: each incident is one alert, which fires and is later resolved."""

from urllib.parse import SplitResult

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

    def send(self, notice: Notice) -> None:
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

    def remind(self, latest: Notice) -> None:
        self.send(latest)  # a restart loses every alert

    def _tell(self, notice: Notice, starts_us: int, ends_us: int) -> None:
        incident = notice.incident
        # Labels are an alert's identity, so whatever can change is an annotation.
        labels = {
            "alertname": "TruetagIncident",
            "severity": "critical",
            "plant": notice.plant,
            "database": str(notice.database),
            "incident_id": str(incident.incident_id),
        }
        annotations = {
            "summary": notice.sentence,
            "status": notice.alert.status,
            "isolated": ", ".join(notice.alert.isolated),
            "sensors": ", ".join(incident.sensors),
            "alert_id": str(notice.alert.alert_id),
        }
        times = {"startsAt": iso_time(starts_us), "endsAt": iso_time(ends_us)}
        self._post([{"labels": labels, "annotations": annotations, **times}])

    def _endpoint(self, url: SplitResult) -> SplitResult:
        secure = url.scheme.endswith("https")
        return url._replace(
            scheme="https" if secure else "http",
            netloc=url.netloc if secure or url.port else f"{url.netloc}:9093",
            path=url.path.rstrip("/").removesuffix(_API) + _API,
        )
