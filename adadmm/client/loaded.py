"""A handle on data that the workers keep."""

from collections.abc import Callable
from typing import NoReturn, Self

from adadmm.errors import InputError
from adadmm.model.wording import Wording
from adadmm.spec.spec import LOADED
from adadmm.status import LoadedInfo


class LoadedData:
    """Pass it, or its `location`, in place of the data. The rows stay until it is closed, whoever holds the handle."""

    def __init__(self, info: LoadedInfo, unload: Callable[[str], None], wording: Wording | None = None) -> None:
        self.name, self.rows, self.columns, self.workers = info.name, info.rows, info.columns, info.workers
        self.info = info
        self._unload, self._wording = unload, wording or Wording()
        self._is_closed = False

    @property
    def location(self) -> str:
        return LOADED + self.name

    def close(self) -> None:
        """Have the workers let go of the rows. Jobs that have been submitted go on. Closing again does nothing."""
        if not self._is_closed:
            self._unload(self.name)
            self._is_closed = True

    def __array__(self, *_: object, **__: object) -> NoReturn:
        raise InputError("loaded data stays on the workers, so only a client's `fit` and `submit` take it")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<LoadedData {self.name}: {self.rows:,} rows{', closed' if self._is_closed else ''}>"
