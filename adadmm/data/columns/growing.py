"""Arrays that grow in place, so that reading never holds two copies of the rows."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_LEAST_GROWTH = 1.2  # geometric, so that appending stays linear, and small, since spare room counts in the peak
_MARGIN = 1.02  # on a guess of the rows to come, since falling just short costs a move of every column
_SPARE = 1.04  # room that is left between the columns at the end, since closing it up would move them all
_MOST_GROWTH = 16  # how far a guess of the rows to come is trusted

Listener = Callable[["GrowingColumns", int], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


@contextmanager
def announcing(listener: Listener) -> Iterator[None]:
    """Meanwhile, columns on this thread say how many bytes they are about to grow by. The listener may raise."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


class GrowingColumns:
    """A column-major matrix in one allocation, which the system extends without copying when it is large."""

    def __init__(self, width: int = 1, dtype: DTypeLike = np.float64) -> None:
        self._width = width
        self._cells: NDArray[Any] = np.empty(0, dtype)
        self._capacity = 0
        self._row_bytes = width * self._cells.itemsize
        self.rows = 0
        self.bytes_to_come = 0  # beyond the room that it has or is about to have, by the reader's guess

    @property
    def unwritten_bytes(self) -> int:
        return (self._capacity - self.rows) * self._row_bytes

    def append(self, columns: Iterable[NDArray[Any]], rows: int, rows_to_come: int = 0) -> None:
        needed = self.rows + rows
        if needed > self._capacity:
            expected = min(needed + int(_MARGIN * rows_to_come), _MOST_GROWTH * needed)
            capacity = max(expected, int(_LEAST_GROWTH * self._capacity))
            self.bytes_to_come = max(0, needed + rows_to_come - capacity) * self._row_bytes
            if listener := _listener.get():
                listener(self, (capacity - self._capacity) * self._row_bytes)
            self._set_capacity(capacity)
        for j, column in enumerate(columns):
            self._cells[j * self._capacity + self.rows : j * self._capacity + needed] = column
        self.rows = needed

    def finish(self) -> NDArray[Any]:
        """The matrix. Nothing may be appended afterwards, since growing would move it."""
        if self._width == 1 or self._capacity > _SPARE * self.rows:
            self._set_capacity(self.rows)
        return self._cells.reshape((self._capacity, self._width), order="F")[: self.rows]

    def _set_capacity(self, capacity: int) -> None:
        old, grows = self._capacity, capacity > self._capacity
        if grows:
            self._cells.flags.writeable = False  # or NumPy would write zeros to all the new room, even on a disk
            self._cells.resize(capacity * self._width, refcheck=False)
            self._cells.flags.writeable = True
        if capacity != old:
            # In this order no column is written over before it has moved.
            for j in range(self._width - 1, 0, -1) if grows else range(1, self._width):
                self._cells[j * capacity : j * capacity + self.rows] = self._cells[j * old : j * old + self.rows]
        if not grows:
            self._cells.resize(capacity * self._width, refcheck=False)
        self._capacity = capacity
