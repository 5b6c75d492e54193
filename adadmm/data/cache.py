"""Keep parsed parts, so that a second job on the same data starts at once."""

import threading
from collections import OrderedDict
from collections.abc import Collection, Hashable, Sequence
from dataclasses import fields
from weakref import WeakValueDictionary

from adadmm.data.columns.profile import TargetRule
from adadmm.data.part import Part, read_part
from adadmm.data.sources.files import DataFile
from adadmm.data.sources.privacy import PrivacyRules
from adadmm.spec.data_options import DataOptions

_OVERHEAD_BYTES = 4096  # even a part without rows takes room, or there could be any number of them


class PartCache:
    """The parts used last, up to `max_bytes`. Threads that ask for the same part share one reading."""

    def __init__(self, max_bytes: int) -> None:
        self._max_bytes = max_bytes
        self._parts: OrderedDict[Hashable, Part] = OrderedDict()
        self._reading: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()
        self._lock = threading.Lock()
        self.nbytes = 0

    def read(
        self,
        files: Sequence[DataFile],
        index: int,
        count: int,
        options: DataOptions,
        rule: TargetRule,
        *,
        as_text: Collection[str] = (),
        privacy: PrivacyRules | None = None,
    ) -> Part:
        """As `read_part`. A file that has changed is listed with another stamp, so list the files anew each time."""
        key = (tuple(files), index, count, _key_of(options), rule, frozenset(as_text), repr(privacy))
        with self._lock:
            reading = self._reading.setdefault(key, threading.Lock())
        with reading:
            with self._lock:
                if key in self._parts:
                    self._parts.move_to_end(key)
                    return self._parts[key]
            part = read_part(files, index, count, options, rule, as_text=as_text, privacy=privacy)
            with self._lock:
                self._keep(key, part)
            return part

    def _keep(self, key: Hashable, part: Part) -> None:
        if _cost(part) <= self._max_bytes:
            self._parts[key] = part
            self.nbytes += _cost(part)
        while self.nbytes > self._max_bytes:
            self.nbytes -= _cost(self._parts.popitem(last=False)[1])


def _cost(part: Part) -> int:
    return part.nbytes + _OVERHEAD_BYTES


def _key_of(options: DataOptions) -> str:
    """Only what bears on reading: a whole spec is a `DataOptions` too, and its alpha must not count."""
    return repr([getattr(options, field.name) for field in fields(DataOptions)])
