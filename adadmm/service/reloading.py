"""Files that are read again while a service runs: when they change, and at once on SIGHUP."""

import asyncio
import logging
import signal
import threading
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, Generic, TypeVar

from adadmm.errors import InputError
from adadmm.wire.security import Security

log = logging.getLogger(__name__)
T = TypeVar("T")

LOOK_SECONDS = 1.0


class Reloadable(Generic[T]):
    """What `read` makes of some files, as of the last time that they were good. Any thread may use `current`.

    Contents are compared, and not times, so it does not matter how a file is replaced or a link is swapped.
    """

    def __init__(
        self, paths: Sequence[str | None], read: Callable[[], T], vet: Callable[[T], None] = lambda _: None
    ) -> None:
        """Both raise `InputError`. What `vet` refuses is still taken at the start, when there is nothing better."""
        self.paths = [path for path in paths if path is not None]
        self._read, self._vet, self._lock = read, vet, threading.Lock()
        if any(map(_is_pipe, self.paths)):  # as from a shell's <(command), which can be read only once
            self.paths = []
        self._seen = self._judged = self._contents()
        self.current = read()
        self.is_stale = False  # the files are bad, so `current` is from earlier ones
        try:
            vet(self.current)
        except InputError as error:
            log.warning("%s", error)

    def refresh(self, *, at_once: bool = False) -> bool:
        """Whether it was read again. Unless `at_once`, a change counts when a second look finds the same. It blocks."""
        with self._lock:
            return self._refresh(at_once)

    def _refresh(self, at_once: bool) -> bool:
        before, self._seen = self._seen, self._contents()
        if not self.paths or not (at_once or before == self._seen != self._judged):
            return False
        try:
            self._vet(fresh := self._read())
        except InputError as error:
            self._judged, self.is_stale = self._seen, True
            log.error("keeps what it read before, since %s", error)
            return False
        if self._contents() != self._seen:  # they were being written meanwhile
            return False
        self.current, self._judged, self.is_stale = fresh, self._seen, False
        return True

    def _contents(self) -> list[bytes | None]:
        return [_content(Path(path)) for path in self.paths]


def reloadable_tls(ca: str | None, cert: str | None, key: str | None, *, insecure: bool) -> Reloadable[Security]:
    """They change together, so that a certificate is never used with another's key."""
    return Reloadable([ca, cert, key], Security(None, ca, cert, key, insecure).pinned, _check_unexpired)


@asynccontextmanager
async def reloading(files: Sequence[Reloadable[Any]], on_change: Callable[[], None]) -> AsyncIterator[None]:
    """Keep them fresh for the length of the block. `on_change` is called on the event loop."""
    asked = asyncio.Event()
    if hasattr(signal, "SIGHUP"):
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, asked.set)

    def refresh(at_once: bool) -> list[Reloadable[Any]]:
        return [each for each in files if each.refresh(at_once=at_once)]

    async def keep_fresh() -> None:
        while True:
            with suppress(TimeoutError):
                async with asyncio.timeout(LOOK_SECONDS if any(each.paths for each in files) else None):
                    await asked.wait()
            if at_once := asked.is_set():
                asked.clear()
                log.info("got SIGHUP, and reads any tokens and certificates again")
            if changed := await asyncio.to_thread(refresh, at_once):
                on_change()
            for each in changed:  # only now, since an operator takes this line to mean that a revocation holds
                log.info("reloaded %s", ", ".join(each.paths))

    task = asyncio.create_task(keep_fresh())
    try:
        yield
    finally:
        task.cancel()


def _check_unexpired(security: Security) -> None:
    for path, expiry in security.expiries.items():
        if expiry < time.time():
            raise InputError(f"{path} has expired; `adadmm credentials` renews its own certificates")


def _is_pipe(path: str) -> bool:
    try:
        return Path(path).is_fifo()
    except OSError:
        return False


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes() if path.is_file() else None
    except OSError:
        return None
