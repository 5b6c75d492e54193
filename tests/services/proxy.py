"""A TCP proxy on loopback that fails as networks do."""

import socket
import threading
import time
from contextlib import suppress

from adadmm.wire.address import Address


class Proxy:
    """It drops a connection that carries nothing in one direction for `idle_seconds`, and each carries
    `rate` bytes a second each way."""

    def __init__(self, target, idle_seconds=None, rate=None):
        self._target = Address.parse(target)
        self._idle_seconds, self._rate = idle_seconds, rate
        self._listener = socket.create_server(("127.0.0.1", 0))
        self._sockets = []
        self._cut = set()
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def cut(self):
        """Swallow all that the present connections carry, without telling either end. New ones work."""
        self._cut.update(self._sockets)

    def drop(self):
        """End the present connections, so that both ends learn of it. New ones work."""
        sockets, self._sockets = self._sockets, []
        for each in sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)

    def close(self):
        for each in (self._listener, *self._sockets):
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                try:
                    far = socket.create_connection((self._target.host, self._target.port))
                except ConnectionError:  # the target may come back
                    near.close()
                    continue
                self._sockets += [near, far]
                for source, sink in ((near, far), (far, near)):
                    source.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    source.settimeout(self._idle_seconds)
                    threading.Thread(target=self._carry, args=(source, sink), daemon=True).start()

    def _carry(self, source, sink):
        with suppress(OSError):
            while data := source.recv(1 << 16):
                if self._rate:
                    time.sleep(len(data) / self._rate)
                if source not in self._cut:
                    sink.sendall(data)
        if source not in self._cut:
            with suppress(OSError):
                sink.shutdown(socket.SHUT_RDWR)
