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

    def __init__(self, max_bytes: int, is_spilled: Callable[[NDArray[Any]], bool] | None = None) -> None:
        self._max_bytes, self._is_spilled = max_bytes, is_spilled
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

            def is_spare() -> bool:
                return held is not known and not self._may_keep(held)

            try:
                return part_of(held, order, lambda: files, is_spare)
            finally:  # a job that is refused is usually followed by one that is put right
                self._keep(key, held)

    def _may_keep(self, held: HeldColumns) -> bool:
        """What was spilled to disk goes with its job."""
        return _cost(held) <= self._max_bytes and not (self._is_spilled and any(map(self._is_spilled, held.arrays)))

    def _keep(self, key: Hashable, held: HeldColumns) -> None:
        with self._lock:
            # Rows that are mapped cost nothing to read again, and their memory goes back when their job ends.
            if held.rows is not None and not held.files.is_mapped and self._may_keep(held):
                self._held[key] = held
            excess = self.nbytes - self._max_bytes
            while excess > 0:
                excess -= _cost(self._held.popitem(last=False)[1])


def _cost(held: HeldColumns) -> int:
    return held.nbytes + _OVERHEAD_BYTES
