"""Have NumPy put the arrays that memory has no room for in mapped files. `spill.c` is the allocator.

No code that makes or reads an array knows where it lies, so the columns as they are read, a formula's terms, the
matrix and every vector with a value for each row are all bounded alike.
"""

import ctypes
import errno
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from ctypes import POINTER, PYFUNCTYPE, c_bool, c_char_p, c_int, c_size_t, c_void_p, py_object, pythonapi
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from adadmm.errors import AdadmmError
from adadmm.maths.design.kernel.library import allocator

_PREFIX = "adadmm-spill-"
_SET_HANDLER, _DEFAULT_HANDLER = 304, 306  # places in the table of NumPy's C API, which its ABI fixes

_new_capsule = PYFUNCTYPE(py_object, c_void_p, c_void_p, c_void_p)(("PyCapsule_New", pythonapi))
_in_capsule = PYFUNCTYPE(c_void_p, py_object, c_void_p)(("PyCapsule_GetPointer", pythonapi))
_name_of_capsule = PYFUNCTYPE(c_void_p, py_object)(("PyCapsule_GetName", pythonapi))


class Allowance(NamedTuple):
    """In bytes."""

    more: int  # for arrays in memory, beyond those that are there now
    reserve: int  # the last of that, kept for arrays of up to an eighth of it, such as a block's temporaries
    resident: int  # the size of the process at which the files' pages are given back


class _CSettings(ctypes.Structure):
    _fields_ = (
        ("plain", c_void_p),
        ("pattern", c_char_p),
        *((name, c_void_p) for name in ("has_gil", "release_gil", "take_gil")),
    )


class SpillError(AdadmmError):
    """An array had room neither in memory nor on the disk."""


class Spill:
    """One for the process, which it lasts as long as. Several processes may share the folder."""

    def __init__(self, folder: Path) -> None:
        """It allows nothing at first."""
        library = allocator()
        assert library is not None

        def function(name: str, result: Any, *arguments: Any) -> Any:
            return ctypes.CFUNCTYPE(result, *arguments)((f"spill_{name}", library))

        _remove_leftovers(folder)
        core = cast(Any, np.empty).__self__  # NumPy's extension module, whose name differs between releases
        numpy_api = ctypes.cast(_in_capsule(core._ARRAY_API, None), POINTER(c_void_p))
        default = py_object.from_address(numpy_api[_DEFAULT_HANDLER])
        kind = _name_of_capsule(default)  # a capsule only points to its name, and NumPy's copy outlasts every array
        plain = _in_capsule(default, kind)
        gil = pythonapi.PyGILState_Check, pythonapi.PyEval_SaveThread, pythonapi.PyEval_RestoreThread
        pattern = os.fsencode(folder.absolute() / f"{_PREFIX}XXXXXX")
        settings = _CSettings(plain, pattern, *(ctypes.cast(each, c_void_p) for each in gil))
        self._address = function("new", c_void_p, c_void_p)(ctypes.addressof(settings))
        if not self._address:
            raise MemoryError
        self._handler = _new_capsule(self._address, kind, None)
        self._set_handler = PYFUNCTYPE(py_object, py_object)(numpy_api[_SET_HANDLER])
        self._allow = function("allow", None, c_void_p, *[c_size_t] * len(Allowance._fields))
        self._on_disk = function("on_disk", c_size_t, c_void_p)
        self._holds = function("holds", c_bool, c_void_p, c_void_p)
        self._refusal = function("refusal", c_int)
        watch = function("watch", None, c_void_p)
        threading.Thread(target=watch, args=(self._address,), name="spill", daemon=True).start()

    def allow(self, allowance: Allowance) -> None:
        """No array moves because of it."""
        self._allow(self._address, *allowance)

    @property
    def on_disk(self) -> int:
        """The bytes in files now."""
        return int(self._on_disk(self._address))

    def holds(self, array: NDArray[Any]) -> bool:
        """Whether the array, or the one that it is a view of, lies in a file."""
        return bool(self._holds(self._address, array.ctypes.data))

    @contextmanager
    def allocating(self) -> Iterator[None]:
        """For the arrays that this thread makes meanwhile. Any thread may use them and free them, at any time."""
        previous = self._set_handler(self._handler)
        self._refusal()
        try:
            yield
        except MemoryError:
            if (reason := self._refusal()) in (0, errno.ENOMEM):
                raise
            raise SpillError(_explained(reason)) from None
        finally:
            self._set_handler(previous)


def _explained(reason: int) -> str:
    """The folder is not named, since the message leaves a private site."""
    if reason in (errno.ENOSPC, errno.EDQUOT):
        cause = "the disk of its --spill-dir is full; free some of it, or add workers"
    else:
        cause = f"it cannot write to its --spill-dir: {os.strerror(reason)}"
    return f"the job does not fit in the worker's memory, and {cause}"


def _remove_leftovers(folder: Path) -> None:
    """Of a process that was killed between making a file and unlinking it. A living one needs the name no more."""
    for path in folder.glob(f"{_PREFIX}??????"):
        with suppress(OSError):
            if not path.stat().st_size:
                path.unlink()
