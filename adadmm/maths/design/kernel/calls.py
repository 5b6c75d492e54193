"""The kernel's functions, on arrays. C trusts its arguments, so every length is checked here."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from ctypes import c_bool, c_int64, c_void_p
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats
from adadmm.maths.design.storage import Storage

WIDEST_VECTOR = 8  # in numbers; the kernel reads and writes whole vectors
FLOAT_BYTES = 8

_ARGUMENTS = {  # after the design
    "by_row": (c_bool, c_void_p, c_int64, c_void_p),
    "by_column": (c_bool, c_void_p, c_int64, c_int64, c_int64, c_void_p),
    "extremeness": (c_void_p,) * 3,
    "sums": (c_void_p,) * 4,
    "dense_moments": (c_void_p,) * 5,
    "sparse_moments": (c_void_p,) * 2,
}


class _CText(ctypes.Structure):
    _fields_ = (("codes", c_void_p), ("code_bytes", c_int64), ("positions", c_void_p))


class _CDesign(ctypes.Structure):
    _fields_ = (
        *((name, c_int64) for name in ("rows", "numerics", "levels", "intercept")),
        ("values", c_void_p),
        *((name, c_int64) for name in ("row_step", "column_step", "extent")),
        *((name, c_void_p) for name in ("picked", "shift", "pointers", "indices")),
        ("text_count", c_int64),
        ("texts", ctypes.POINTER(_CText)),
    )


@cache
def _functions(library: ctypes.CDLL) -> dict[str, Callable[..., bool]]:
    """Each releases the GIL while it runs."""
    return {
        name: ctypes.CFUNCTYPE(c_bool, c_void_p, *arguments)((name, library)) for name, arguments in _ARGUMENTS.items()
    }


def can_read(storage: Storage) -> bool:
    """Whether the kernel can read the numeric columns where they lie."""
    numeric = storage.numeric
    return not isinstance(numeric, np.ndarray) or (numeric.dtype == np.float64 and numeric.flags.aligned)


class KernelProducts:
    def __init__(self, library: ctypes.CDLL, storage: Storage) -> None:
        self._functions, self._storage = _functions(library), storage
        self._rows, self._width = storage.rows, storage.width
        self._held: list[NDArray[Any]] = []  # whatever the structure points to
        design = self._design = _CDesign(storage.rows, storage.numerics, storage.levels, storage.intercept)
        self._address = ctypes.addressof(design)

        numeric = storage.numeric
        if isinstance(numeric, np.ndarray):
            design.values = numeric.ctypes.data
            design.row_step, design.column_step = steps = [stride // FLOAT_BYTES for stride in numeric.strides]
            if min(steps) > 0:
                design.extent = 1 + sum((size - 1) * step for size, step in zip(numeric.shape, steps, strict=True))
            else:
                design.extent = np.iinfo(np.int64).min  # read no number but the matrix's own
            design.picked = None if storage.picked is None else self._hold(storage.picked, np.int64)
            design.shift = self._hold(_padded(storage.shift), np.float64)
        else:
            design.values = self._hold(numeric.data, np.float64)
            design.pointers = self._hold(numeric.indptr, np.int64)
            design.indices = self._hold(numeric.indices, np.int32)

        design.text_count = len(storage.codes)
        design.texts = (_CText * len(storage.codes))()
        for k, (codes, positions) in enumerate(zip(storage.codes, storage.positions, strict=True)):
            signed = np.promote_types(_checked(codes, storage.rows).dtype, np.int8)
            signed = signed if signed.kind == "i" else np.dtype(np.int64)
            design.texts[k] = _CText(self._hold(codes, signed), signed.itemsize, self._hold(positions, np.int32))

    def _hold(self, array: NDArray[Any], dtype: Any) -> int:
        self._held.append(np.ascontiguousarray(array, dtype))
        return self._held[-1].ctypes.data

    def _call(self, name: str, *arguments: int | None) -> None:
        if not self._functions[name](self._address, *arguments):
            raise MemoryError

    def times(self, x: Floats) -> Floats:
        return self._by_row(x, absolute=False)

    def magnitudes(self, x: Floats) -> Floats:
        return self._by_row(np.abs(x), absolute=True)

    def _by_row(self, x: Floats, *, absolute: bool) -> Floats:
        x = np.asfortranarray(_checked(x, self._width, most_axes=2), float)
        z = np.empty((self._rows, *x.shape[1:]), order="F")
        self._call("by_row", absolute, x.ctypes.data, x.shape[1] if x.ndim == 2 else 1, z.ctypes.data)
        return z

    def transposed_times(self, v: Floats) -> Floats:
        return self._by_column(v, squared=False)

    def squares(self, w: Floats) -> Floats:
        return self._by_column(w, squared=True)

    def _by_column(self, v: Floats, *, squared: bool) -> Floats:
        if _checked(v, self._rows, most_axes=2).dtype != np.float64 or not v.flags.aligned:
            v = v.astype(float)
        result = np.empty((self._width, *v.shape[1:]), order="F")
        steps = v.strides[0] // FLOAT_BYTES, v.strides[-1] // FLOAT_BYTES
        self._call("by_column", squared, v.ctypes.data, *steps, v.shape[1] if v.ndim == 2 else 1, result.ctypes.data)
        return result

    def gram(self, w: Floats) -> Floats:
        return self._sums(None, w, None)

    def sums(self, v: Floats, w: Floats) -> tuple[Floats, Floats]:
        if v.ndim == 2:
            return self.transposed_times(v), self.gram(w)
        v, product = _vector(v, self._rows), np.empty(self._width)
        return product, self._sums(v.ctypes.data, w, product.ctypes.data)

    def _sums(self, v: int | None, w: Floats, product: int | None) -> Floats:
        side = self._storage.features + 1
        w, gram = _vector(w, self._rows), np.zeros((side, side))
        self._call("sums", v, w.ctypes.data, product, gram.ctypes.data)
        return gram if self._storage.intercept else gram[:-1, :-1].copy()

    def extremeness(self, centre: Floats, scale: Floats) -> Floats:
        centre, scale = _vector(centre, self._storage.features), _vector(scale, self._storage.features)
        result = np.empty(self._rows)
        self._call("extremeness", centre.ctypes.data, scale.ctypes.data, result.ctypes.data)
        return result

    def dense_moments(self, w: Floats, pivot: Floats) -> Floats:
        """The mean, the scatter and the peak of each numeric column."""
        count = self._storage.numerics
        w, origin = _vector(w, self._rows), _padded(_vector(pivot, count))
        table = np.zeros((3, len(origin)))
        self._call("dense_moments", w.ctypes.data, origin.ctypes.data, *(line.ctypes.data for line in table))
        table[0] += origin
        return table[:, :count]

    def sparse_moments(self, w: Floats) -> Floats:
        """Over each column's stored entries: the mean, scatter, peak and weight, and how many have any weight."""
        w, table = _vector(w, self._rows), np.zeros((self._storage.numerics, 6))
        self._call("sparse_moments", w.ctypes.data, table.ctypes.data)
        table[:, 1] += table[:, 0]
        return table.T[1:]


def _checked(array: NDArray[Any], length: int, most_axes: int = 1) -> NDArray[Any]:
    if len(array) != length or array.ndim > most_axes:
        raise ValueError(f"an array of shape {array.shape} does not match a side of {length}")
    return array


def _vector(array: Floats, length: int) -> Floats:
    return np.ascontiguousarray(_checked(array, length), float)


def _padded(array: Floats) -> Floats:
    return np.concatenate([array, np.zeros(WIDEST_VECTOR)])
