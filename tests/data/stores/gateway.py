"""An HTTP proxy on loopback, before an object store, that counts what passes and fails on demand."""

import threading
from contextlib import closing
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple

_OF_ONE_HOP = {"connection", "content-length", "transfer-encoding", "keep-alive"}


class Exchange(NamedTuple):
    method: str
    path: str
    size: int  # of the answer's body


class Fault(NamedTuple):
    """An answer in place of the store's."""

    status: int
    code: str = ""  # S3's name for it
    headers: tuple = ()


CUT_SHORT = Fault(0)  # the store's own answer, of which only half arrives
SLOW_DOWN = Fault(503, "SlowDown")


class Gateway(ThreadingHTTPServer):
    """`fault` is given each request, and returns a `Fault` or None."""

    def __init__(self, port):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.store_port, self.url = port, f"http://127.0.0.1:{self.server_port}"
        self.reset()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def reset(self):
        self.seen, self.fault = [], lambda request: None

    def fail(self, fault, times, when=lambda request: True):
        """Returns the faults that are yet to come."""
        left = [fault] * times
        self.fault = lambda request: left.pop() if left and when(request) else None
        return left

    @property
    def bytes(self):
        return sum(each.size for each in self.seen)

    def close(self):
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version, disable_nagle_algorithm = "HTTP/1.1", True

    def do_GET(self):
        fault = self.server.fault(self)
        if fault in (None, CUT_SHORT):
            status, headers, body = self._forward()
        else:
            status, headers = fault.status, dict(fault.headers)
            body = f"<Error><Code>{fault.code}</Code><Message>As the test asked.</Message></Error>".encode()
        is_head = self.command == "HEAD"
        self.server.seen.append(Exchange(self.command, self.path, 0 if is_head else len(body)))
        self.send_response_only(status)
        for name, value in headers.items():
            if name not in _OF_ONE_HOP:
                self.send_header(name, value)
        self.send_header("Content-Length", headers.get("content-length", 0) if is_head else len(body))
        self.end_headers()
        if not is_head:
            self.wfile.write(body[: len(body) // 2] if fault is CUT_SHORT else body)
        self.close_connection |= fault is CUT_SHORT

    do_HEAD = do_GET

    def _forward(self):
        with closing(HTTPConnection("127.0.0.1", self.server.store_port)) as store:
            store.request(self.command, self.path, headers=dict(self.headers))
            answer = store.getresponse()
            return answer.status, {name.lower(): value for name, value in answer.getheaders()}, answer.read()

    def log_message(self, *_):
        pass
