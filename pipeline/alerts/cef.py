"""A message for syslog (RFC 5424) that carries ArcSight's Common Event Format."""

import socket
from importlib.metadata import version
from typing import NamedTuple

from pipeline.alerts.announcement import Announcement, Message
from pipeline.alerts.notice import Notice, one_line
from pipeline.times import iso_time, now_us

_LOCAL0 = 16


class _Class(NamedTuple):
    name: str
    severity: int  # CEF's
    syslog_severity: int


_CLASSES = {
    "clear": _Class("Sensors agree again", 1, 5),
    "isolated": _Class("Sensor inconsistent with the others", 8, 2),
    "ambiguous": _Class("Sensors disagree", 7, 3),
    "unexplained": _Class("Readings do not fit the plant", 7, 3),
}
_EXCUSED = _Class("Incident closed without a recovery", 1, 5)

_Fields = dict[str, object]


def syslog_message(message: Message) -> bytes:
    class_id, (name, severity, syslog_severity), fields = (
        _of_alert(message) if isinstance(message, Notice) else _of_announcement(message)
    )
    fields["msg"] = message.sentence
    extension = " ".join(f"{key}={_escaped(str(value))}" for key, value in fields.items())
    priority = 8 * _LOCAL0 + syslog_severity
    return (
        f"<{priority}>1 {iso_time(now_us())} {socket.gethostname()} truetag - - - "
        f"CEF:0|truetag|truetag|{version('truetag')}|{class_id}|{name}|{severity}|{extension}"
    ).encode()


def _of_alert(notice: Notice) -> tuple[str, _Class, _Fields]:
    alert = notice.alert
    fields = {
        "rt": alert.time_us // 1000,
        "externalId": alert.alert_id,
        **_custom("cs1", "plant", notice.plant),
        **_custom("cs2", "isolated", ",".join(alert.isolated)),
        **_custom("cs3", "previous", ",".join(alert.previous)),
        **_custom("cs4", "database", notice.database),
        **_custom("cn1", "incident_id", alert.incident_id),
    }
    is_excused = not (notice.alarmed or notice.is_recovery)
    return alert.status, _EXCUSED if is_excused else _CLASSES[alert.status], fields


def _of_announcement(announcement: Announcement) -> tuple[str, _Class, _Fields]:
    """A key that an alert has too means the same, since a SIEM maps fields by their keys."""
    about, username = announcement.about, announcement.details.get("username")
    fields = {
        "rt": announcement.time_us // 1000,
        **({"suser": username} if username else {}),
        **_custom("cs1", "plant", announcement.plant),
        **_custom("cs4", "database", announcement.database),
        **_custom("cs5", "tags", ",".join(announcement.tags)),
        **_custom("cn2", f"{announcement.kind}_id", announcement.number),
    }
    severities = (1, 5) if about.is_recovery else (7, 3) if about.condition else (5, 4)
    return announcement.event, _Class(about.title, *severities), fields


def _custom(key: str, label: str, value: object) -> _Fields:
    return {f"{key}Label": label, key: value}


def _escaped(text: str) -> str:
    return one_line(text).replace("\\", "\\\\").replace("=", "\\=")
