"""Keep the columns that have been read, so that a later job on the same files reads only those that are new to it."""

import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any
from weakref import WeakValueDictionary

from numpy.typing import NDArray

from adadmm.data.columns.held import HeldColumns
from adadmm.data.order import PartOrder
from adadmm.data.part import Part, part_of
from adadmm.data.sources.files import DataFile

_OVERHEAD_BYTES = 4096  # even a part without rows takes room, or there could be any number of them


class PartCache:
    """The parts used last, up to `max_bytes`. Threads that ask for the same part share one reading."""

    def __init__(
        self,
        max_bytes: int,
        is_spilled: Callable[[NDArray[Any]], bool] | None = None,
        has_room: Callable[[int], bool] = lambda _: True,
    ) -> None:
        """A job may need a copy of columns that are to be kept, so `has_room` is asked about so many bytes."""
        self._max_bytes, self._is_spilled, self._has_room = max_bytes, is_spilled, has_room
        self._held: OrderedDict[Hashable, HeldColumns] = OrderedDict()
        self._turns: WeakValueDictionary[Hashable, threading.Lock] = WeakValueDictionary()
        self._lock = threading.Lock()

    @property
    def nbytes(self) -> int:
        return sum(map(_cost, self._held.values()))

    def read(self, files: Sequence[DataFile], order: PartOrder) -> Part:
        """As `read_part`. A file that has changed is listed with another stamp, so list the files anew each time."""
        key = (tuple(files), order.index, order.count, order.options.of_files(), order.privacy)
        with self._lock:
            turn = self._turns.setdefault(key, threading.Lock())
        with turn:
            with self._lock:
                known = self._held.pop(key, None)
            held = known if known and known.files.suits(order.expected) else HeldColumns(order.open(files))

            is_spoilt = False

            def is_spare() -> bool:
                nonlocal is_spoilt
                is_spoilt = is_spoilt or not (held is known or (self._may_keep(held) and self._has_room(_cost(held))))
                return is_spoilt

            try:
                return part_of(held, order, lambda: files, is_spare)
            finally:  # a job that is refused is usually followed by one that is put right
                if not is_spoilt:
                    self._keep(key, held)

    def give_up(self, wanted: float) -> int:
        """Drop the parts that were used longest ago, until so many bytes have gone. Returns how many have."""
        dropped = 0
        with self._lock:
            while self._held and dropped < wanted:
                dropped += _cost(self._held.popitem(last=False)[1])
        return dropped

    def _may_keep(self, held: HeldColumns) -> bool:
        """What was spilled to disk goes with its job."""
        return _cost(held) <= self._max_bytes and not (self._is_spilled and any(map(self._is_spilled, held.arrays)))

    def _keep(self, key: Hashable, held: HeldColumns) -> None:
        with self._lock:
            # Rows that are mapped cost nothing to read again, and their memory goes back when their job ends.
            if held.rows is not None and not held.files.is_mapped and self._may_keep(held):
                self._held[key] = held
            excess = self.nbytes - self._max_bytes
        self.give_up(excess)


def _cost(held: HeldColumns) -> int:
    return held.nbytes + _OVERHEAD_BYTES
