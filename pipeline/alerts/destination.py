"""What every kind of destination provides."""

import hashlib
from abc import ABC, abstractmethod
from ipaddress import ip_address
from urllib.parse import SplitResult

from estimator.errors import InputError
from pipeline.alerts.announcement import Message

ABOUT_THE_BODY = (400, 413, 422)  # the HTTP statuses that refuse one message


class DeliveryError(Exception):
    """The receiver did not take an alert. The message is stored, so it quotes nobody."""


class RefusedError(DeliveryError):
    """The receiver objects to this very alert. It may well take the next."""


class BusyError(DeliveryError):
    """The receiver asks to be sent the alert again after some seconds."""

    def __init__(self, message: str, seconds: float) -> None:
        super().__init__(message)
        self.seconds = seconds


class Destination(ABC):
    """Constructors check their URL, and raise InputError without quoting it."""

    timeout_seconds = 10.0  # for one alert
    backfill_limit: int | None = 50  # the most old alerts that it is sent unasked
    web_host: str | None = None  # the host in its URL, if a proxy could lie in between

    def __init__(self, identity: str, label: str) -> None:
        # A slow hash, since the identity may hold a password that could be guessed.
        self.key = hashlib.pbkdf2_hmac("sha256", _bytes(identity), b"truetag", 50_000)[:16].hex()
        self.label = f"{label} [{self.key[:6]}]"  # free of secrets

    @abstractmethod
    def send(self, message: Message) -> None:
        """Return only when the receiver has it."""

    def remind(self, latest: Message) -> None:  # noqa: B027
        """Called in every run while an incident or a trouble lasts, for receivers that forget."""


def host_and_port(url: SplitResult) -> tuple[str, int | None]:
    try:
        host, port = url.hostname or "", url.port
        host.encode("idna")
    except ValueError:
        host, port = "", None
    if not host or port == 0:
        raise InputError(
            "has no valid host and port. In a password, write / ? # as %2F %3F %23"
        ) from None
    return host, port


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogateescape")
