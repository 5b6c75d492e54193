"""The calls to one bucket. An outage is waited out, and is never taken for a fault of the input."""

import random
import re
import threading
import time
from collections.abc import Callable, Sequence
from typing import TypeVar

import pyarrow as pa
from pyarrow import fs

from adadmm.data.sources.stores.clients import client_of, how_to_sign
from adadmm.errors import AdadmmError, InputError
from adadmm.text.names import first_line

T = TypeVar("T")

PATIENCE_SECONDS = 20.0  # for one call; the master then has the task tried again, on any worker
_FIRST_PAUSE, _LONGEST_PAUSE = 0.2, 5.0
_SKEW_SECONDS = 2.0  # how far the store's clock may be behind ours
_NO_DOWNLOAD = "the download could not begin"

# Arrow raises OSError for all of these, so only the words of S3's, Google's and Azure's libraries tell them apart.
_OUTAGE = re.compile(
    r"AWS Error (NETWORK_CONNECTION|SERVICE_UNAVAILABLE|SLOW_DOWN|THROTTLING|REQUEST_TIMEOUT|INTERNAL_FAILURE)"
    r"|Status\((UNAVAILABLE|DEADLINE_EXCEEDED|RESOURCE_EXHAUSTED|INTERNAL|ABORTED)"
    r"|(HTTP status|Azure Error: \[\w*\]) (408|429|5\d\d)"
    rf"|Fail to get a new connection|Error while (polling|reading|sending)|Connection (was )?closed|{_NO_DOWNLOAD}"
)
_DENIAL = re.compile(r"ACCESS_DENIED|PERMISSION_DENIED|UNAUTHENTICATED|Azure Error: \[\w*\] 40[13]")
_REGION = re.compile(r"the bucket is located in '([a-z0-9-]+)'\.$")
_QUERY = re.compile(r"(https?://[^\s?]*)\?[^\s'\"]*")  # where Azure's tokens are
_CAUSE = re.compile(r"AWS Error|google::cloud::Status|Azure Error")


class _Latest(threading.local):
    """The object that this thread read last stays open, since opening is a request too. It goes with the thread."""

    opened: "tuple[Bucket, str, pa.NativeFile] | None" = None


_latest = _Latest()


class Bucket:
    """Paths start with the bucket's name. Errors are `InputError`, unless trying later may help."""

    def __init__(self, scheme: str) -> None:
        self._scheme = scheme
        self._region: str | None = None
        self._client: fs.FileSystem | None = None
        self._listed_at = 0.0
        self.lists_subfolders = scheme != "gs"  # where Arrow lists only those that are objects too

    def url(self, path: object) -> str:
        return f"{self._scheme}://{path}"

    def info(self, path: str) -> fs.FileInfo:
        """Ask this first, since only its refusal tells a bucket's region."""
        entry = self._persist(path, lambda client: client.get_file_info(path))
        self._listed_at = time.monotonic()
        return entry

    def listing(self, folder: str, *, recursive: bool) -> list[fs.FileInfo]:
        selector = fs.FileSelector(folder, allow_not_found=True, recursive=recursive)
        entries = self._persist(folder, lambda client: client.get_file_info(selector))
        self._listed_at = time.monotonic()
        return entries

    def let_settle(self, entries: Sequence[fs.FileInfo]) -> None:
        """Wait until these cannot change and keep their times, which may be whole seconds. That spares a HEAD each."""
        newest = max(entry.mtime_ns or 0 for entry in entries) / 1e9
        if newest.is_integer():
            by_its_time, by_the_listing = newest + _SKEW_SECONDS - time.time(), self._listed_at - time.monotonic()
            time.sleep(max(0.0, 1 + min(by_its_time, by_the_listing)))

    def fetch(self, path: str, size: int, offset: int, length: int) -> bytes:
        """`size` is the object's, as it was listed. Asking for a byte beyond it shows whether it has grown."""
        asked = length + (offset + length == size)

        def attempt(client: fs.FileSystem) -> bytes:
            kept, _latest.opened = _latest.opened, None  # so that after a failure it is opened afresh
            file = kept[2] if kept and kept[:2] == (self, path) else client.open_input_file(path)
            if file.closed:  # as Arrow calls a file of Google's whose download could not begin
                raise OSError(_NO_DOWNLOAD)
            data = file.read(asked) if file.tell() == offset else file.read_at(asked, offset)  # type: ignore[call-arg]
            if len(data) != length:
                raise InputError(f"{self.url(path)} changed while it was being read")
            _latest.opened = self, path, file
            return data

        return self._persist(path, attempt)

    def _persist(self, path: str, attempt: Callable[[fs.FileSystem], T]) -> T:
        give_up_at, pause = time.monotonic() + PATIENCE_SECONDS, _FIRST_PAUSE
        while True:
            try:
                self._client = self._client or client_of(self._scheme, self._region)
                return attempt(self._client)
            except FileNotFoundError:
                raise InputError(f"{self.url(path)}: no such file") from None
            except (OSError, pa.ArrowException) as error:
                if isinstance(error, MemoryError):
                    raise
                said = str(error)
            if self._region is None and (elsewhere := _REGION.search(said)):
                self._region, self._client = elsewhere[1], None
                continue
            if not _OUTAGE.search(said):
                advice = f" ({how_to_sign(self._scheme)})" if _DENIAL.search(said) else ""
                raise InputError(f"{self.url(path)}: {_cause(said)}{advice}")
            if time.monotonic() >= give_up_at:
                raise AdadmmError(f"{self.url(path)}: the store is unavailable: {_cause(said)}")
            time.sleep(pause * random.uniform(0.5, 1.0))  # so that workers do not return in step
            pause = min(2 * pause, _LONGEST_PAUSE)


def _cause(said: str) -> str:
    """Without the preamble, which names the path again, and without tokens."""
    start = found.start() if (found := _CAUSE.search(said)) else 0
    return first_line(OSError(_QUERY.sub(r"\1", said[start:]).partition(" error_info=")[0].rstrip(": ")))
