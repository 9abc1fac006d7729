"""Notes what a Python process reaches for, and stops it from leaving this machine."""

import json
import os
import sys

_file = os.open(os.environ["AUDIT_FILE"], os.O_WRONLY | os.O_APPEND)


def _note(event, detail):
    os.write(_file, json.dumps([os.getpid(), event, str(detail)]).encode() + b"\n")


def _audit(event, arguments):
    if event in ("socket.connect", "socket.bind", "socket.sendto", "socket.getaddrinfo"):
        address = arguments if event == "socket.getaddrinfo" else arguments[1]
        if isinstance(address, tuple):
            _note("host", address[0])
            if address[0] not in ("127.0.0.1", b"127.0.0.1", "localhost", "::1"):
                raise OSError(f"{address[0]} is outside the test")
    elif event == "subprocess.Popen":
        _note("command", arguments[1])
    elif event == "open" and str(arguments[0]).endswith(".duckdb.lock"):
        _note("run", arguments[0])


sys.addaudithook(_audit)
