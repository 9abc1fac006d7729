"""Syslog over UDP, TCP (RFC 6587) or TLS (RFC 5425), for a SIEM.

Syslog has no receipts. The nearest thing is an orderly end: a receiver that keeps the connection
open until we close it, and then closes it too, has read all that we sent.
"""

import errno
import socket
import ssl
import time
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from estimator.errors import InputError
from pipeline.alerts.announcement import Message
from pipeline.alerts.cef import syslog_message
from pipeline.alerts.destination import DeliveryError, Destination, RefusedError, host_and_port

_REFUSAL_SECONDS = 0.05  # how long a receiver next door is given to object
_TLS_FILES = ("ca", "cert", "key")


class Syslog(Destination):
    def __init__(self, url: str) -> None:
        given = urlsplit(url)
        transport = given.scheme.partition("+")[2] or "udp"
        host, port = host_and_port(given)
        if "@" in given.netloc or given.path.strip("/") or (given.query and transport != "tls"):
            raise InputError("has more than syslog takes. Write it as syslog://HOST:PORT")
        self._datagrams = transport == "udp"
        self._tls = _tls_context(given.query) if transport == "tls" else None
        self._address = (host, port or (6514 if self._tls else 514))
        # Without the certificates, so that new ones keep the destination's place in the outbox.
        label = f"syslog+{transport}://{host}:{self._address[1]}"
        super().__init__(label, label)

    def send(self, message: Message) -> None:
        line = syslog_message(message)
        if self._datagrams:
            self._send_datagram(line)
            return
        try:
            self._send_on_stream(line)
        except OSError as error:
            if error.errno in (errno.ECONNRESET, errno.EPIPE, errno.ENOTCONN) or isinstance(
                error, ssl.SSLEOFError
            ):
                raise self._hung_up() from error
            raise

    def _send_datagram(self, message: bytes) -> None:
        family, kind, *_, address = socket.getaddrinfo(*self._address, type=socket.SOCK_DGRAM)[0]
        with socket.socket(family, kind) as connection:
            connection.connect(address)
            try:
                connection.send(message)
            except OSError as error:
                if error.errno == errno.EMSGSIZE:
                    raise RefusedError("too long for UDP") from error
                raise
            _objects(connection, _REFUSAL_SECONDS)  # a closed port raises an error here

    def _send_on_stream(self, message: bytes) -> None:
        began = time.monotonic()
        connection = socket.create_connection(self._address, self.timeout_seconds)
        if self._tls:
            connection = self._tls.wrap_socket(connection, server_hostname=self._address[0])
        with connection:
            # A receiver that is slow to let us in is as slow to turn us away.
            patience = _REFUSAL_SECONDS + min(2 * (time.monotonic() - began), 2.0)
            connection.sendall(b"%d %b" % (len(message), message) if self._tls else message + b"\n")
            if _objects(connection, patience):
                raise self._hung_up()
            connection.settimeout(self.timeout_seconds)
            _close_in_order(connection)

    def _hung_up(self) -> DeliveryError:
        remedy = "check that it admits this machine, and does not expect TLS"
        if self._tls:
            remedy = "it may want a client certificate that it trusts, given as ?cert=FILE&key=FILE"
        return DeliveryError(f"the receiver hung up; {remedy}")


def _objects(connection: socket.socket, seconds: float) -> bool:
    """Whether the receiver closes or answers. One that takes a message does neither."""
    connection.settimeout(seconds)
    try:
        connection.recv(1)
    except TimeoutError:
        return False
    return True


def _close_in_order(connection: socket.socket) -> None:
    """A receiver that closes with our message unread resets the connection, which raises."""
    if isinstance(connection, ssl.SSLSocket):
        with suppress(ssl.SSLEOFError):  # not every receiver answers close_notify in kind
            connection.unwrap()
    connection.shutdown(socket.SHUT_WR)
    while connection.recv(4096):
        pass


def _tls_context(query: str) -> ssl.SSLContext:
    files = {}
    for pair in filter(None, query.split("&")):
        name, _, path = pair.partition("=")
        files[name] = Path(unquote(path)).expanduser()
    if files.keys() - set(_TLS_FILES) or ("key" in files and "cert" not in files):
        raise InputError("is not of the form syslog+tls://HOST:PORT?ca=FILE&cert=FILE&key=FILE")
    try:
        context = ssl.create_default_context(cafile=files.get("ca"))
    except OSError as error:
        raise InputError(f"has a `ca` that {_unusable(error, 'a certificate')}") from None
    if "cert" in files:
        try:  # without a password, OpenSSL would ask for one at the terminal
            context.load_cert_chain(files["cert"], files.get("key"), password="")
        except OSError as error:
            wanted = "a certificate and its own key, without a passphrase,"
            raise InputError(f"has a `cert` or `key` that {_unusable(error, wanted)}") from None
    return context


def _unusable(error: OSError, wanted: str) -> str:
    if isinstance(error, ssl.SSLError):
        return f"cannot be used. Give {wanted} in PEM format"
    return f"cannot be read ({error.strerror}). Check the path and its permissions"
