"""Syslog (RFC 5424) that carries ArcSight's Common Event Format, for a SIEM."""

import socket
import ssl
from contextlib import suppress
from importlib.metadata import version
from urllib.parse import urlsplit

from estimator.errors import InputError
from pipeline.alerts.destination import Destination, host_and_port
from pipeline.alerts.notice import Notice, one_line
from pipeline.times import iso_time, now_us

_LOCAL0 = 16
_REFUSAL_SECONDS = 0.05
# status: (CEF's name, CEF's severity, syslog's severity)
_CLASSES = {
    "clear": ("Sensors agree again", 1, 5),
    "isolated": ("Sensor inconsistent with the others", 8, 2),
    "ambiguous": ("Sensors disagree", 7, 3),
    "unexplained": ("Readings do not fit the plant", 7, 3),
}


class Syslog(Destination):
    def __init__(self, url: str) -> None:
        given = urlsplit(url)
        self._transport = given.scheme.partition("+")[2] or "udp"
        host, port = host_and_port(given)
        if "@" in given.netloc or given.path.strip("/") or given.query:
            raise InputError("has more than syslog takes. Write it as syslog://HOST:PORT")
        self._address = (host, port or (6514 if self._transport == "tls" else 514))
        label = f"syslog+{self._transport}://{host}:{self._address[1]}"
        super().__init__(label, label)

    def send(self, notice: Notice) -> None:
        priority = 8 * _LOCAL0 + _CLASSES[notice.alert.status][2]
        header = f"<{priority}>1 {iso_time(now_us())} {socket.gethostname()} truetag - - -"
        message = f"{header} {cef(notice)}".encode()
        if self._transport == "udp":
            family, kind, *_, address = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)[
                0
            ]
            with socket.socket(family, kind) as connection:
                connection.connect(address)
                _hand_over(connection, message)
            return
        with socket.create_connection(self._address, self.timeout_seconds) as connection:
            if self._transport == "tcp":
                _hand_over(connection, message + b"\n")
                return
            context = ssl.create_default_context()
            with context.wrap_socket(connection, server_hostname=self._address[0]) as secure:
                _hand_over(secure, b"%d %b" % (len(message), message))  # RFC 5425


def cef(notice: Notice) -> str:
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


def _hand_over(connection: socket.socket, message: bytes) -> None:
    """Syslog has no receipt, but a refusal or a reset shows in the next read."""
    connection.sendall(message)
    connection.settimeout(_REFUSAL_SECONDS)
    with suppress(TimeoutError):
        connection.recv(1)
