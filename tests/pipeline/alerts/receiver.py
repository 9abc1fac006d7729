"""A real HTTP server on 127.0.0.1 that keeps what it is sent."""

import json
import socket
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


class Receiver:
    """It is down until it is started. `answer(body)` gives the HTTP status."""

    def __init__(self):
        self.port = free_port()
        self.place = f"127.0.0.1:{self.port}"
        self.url = f"http://{self.place}/hook"
        self.answer = lambda body: 200
        self.headers = {}  # of each answer
        self.requests, self.accepted = [], []
        self._server = None

    @property
    def ids(self):
        return [body["alert_id"] for body in self.accepted]

    def start(self, tls=None):
        receiver = self

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                receiver.requests.append(self)
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"] or 0)) or "{}")
                status = receiver.answer(body)
                if status == 200:
                    receiver.accepted.append(body)
                self.send_response(status, f"about {self.path}")  # as servers do, secrets and all
                self.send_header("Location", f"http://{receiver.place}/elsewhere")
                for header in receiver.headers.items():
                    self.send_header(*header)
                self.end_headers()

            do_GET = do_CONNECT = do_POST

            def log_message(self, *arguments):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", self.port), Handler)
        self._server.handle_error = lambda *arguments: None
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        threading.Thread(target=self._server.serve_forever, args=[0.01], daemon=True).start()
        return self

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None


@pytest.fixture
def receiver():
    started = Receiver().start()
    yield started
    started.stop()
