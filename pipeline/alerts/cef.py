"""An alert as a syslog message (RFC 5424) that carries ArcSight's Common Event Format."""

import socket
from importlib.metadata import version

from pipeline.alerts.notice import Notice, one_line
from pipeline.times import iso_time, now_us

_LOCAL0 = 16
# status: (CEF's name, CEF's severity, syslog's severity)
_CLASSES = {
    "clear": ("Sensors agree again", 1, 5),
    "isolated": ("Sensor inconsistent with the others", 8, 2),
    "ambiguous": ("Sensors disagree", 7, 3),
    "unexplained": ("Readings do not fit the plant", 7, 3),
}


def syslog_message(notice: Notice) -> bytes:
    priority = 8 * _LOCAL0 + _CLASSES[notice.alert.status][2]
    header = f"<{priority}>1 {iso_time(now_us())} {socket.gethostname()} truetag - - -"
    return f"{header} {_cef(notice)}".encode()


def _cef(notice: Notice) -> str:
    alert = notice.alert
    name, severity, _ = _CLASSES[alert.status]
    fields: dict[str, object] = {"rt": alert.time_us // 1000, "externalId": alert.alert_id}
    strings = {
        "plant": notice.plant,
        "isolated": ",".join(alert.isolated),
        "previous": ",".join(alert.previous),
        "database": notice.database,
    }
    for number, (label, text) in enumerate(strings.items(), 1):
        fields |= {f"cs{number}Label": label, f"cs{number}": text}
    fields |= {"cn1Label": "incident_id", "cn1": alert.incident_id, "msg": notice.sentence}
    extension = " ".join(f"{key}={_escaped(str(value))}" for key, value in fields.items())
    return (
        f"CEF:0|truetag|truetag|{version('truetag')}|{alert.status}|{name}|{severity}|{extension}"
    )


def _escaped(text: str) -> str:
    return one_line(text).replace("\\", "\\\\").replace("=", "\\=")
