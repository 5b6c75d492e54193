"""NumPy arrays as `Array` messages, in whichever layout is smallest."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from adadmm.arrays import Floats, Ints, Mask
from adadmm.v1 import array_pb2 as pb
from adadmm.wire.errors import ProtocolError

MAX_ELEMENTS = 2**27  # a gibibyte of float64
_MAX_AXES = 4
_SHORTEST_SPARSE = 1024
_BAND = 64
_INDEX = np.dtype("<u4")
_DTYPES: dict[int, np.dtype[Any]] = {
    pb.ELEMENT_TYPE_FLOAT64: np.dtype("<f8"),
    pb.ELEMENT_TYPE_INT32: np.dtype("<i4"),
    pb.ELEMENT_TYPE_INT64: np.dtype("<i8"),
}


def holds_floats(annotation: object) -> bool:
    """Whether an array's annotation is `Floats`, as opposed to `Ints`."""
    if annotation not in (Floats, Ints):
        raise TypeError(f"an Array is Floats or Ints, not {annotation}")
    return annotation == Floats


def pack(array: NDArray[Any], floats: bool) -> dict[str, Any]:
    """The fields of the message."""
    element = pb.ELEMENT_TYPE_INT32 if array.dtype == np.int32 else pb.ELEMENT_TYPE_INT64
    element = pb.ELEMENT_TYPE_FLOAT64 if floats else element
    values = array.astype(_DTYPES[element], casting="same_kind", copy=False)
    layout, indices = pb.LAYOUT_DENSE, b""
    if _is_symmetric(values):
        layout, values = pb.LAYOUT_SYMMETRIC, values[_lower_triangle(len(values))]
    elif array.ndim == 1 and array.size >= _SHORTEST_SPARSE and 2 * np.count_nonzero(values) < array.size:
        stored = np.flatnonzero(values)
        layout, values, indices = pb.LAYOUT_SPARSE, values[stored], stored.astype(_INDEX).tobytes()
    return {"type": element, "shape": array.shape, "layout": layout, "values": values.tobytes(), "indices": indices}


def unpack(message: pb.Array, floats: bool) -> NDArray[Any]:
    """A new, writable array. Nothing is allocated until the sizes agree."""
    dtype, shape = _DTYPES.get(message.type), tuple(message.shape[:])
    if dtype is None or (dtype.kind == "f") != floats:
        raise ProtocolError(f"expected an array of {'floats' if floats else 'integers'}")
    if len(shape) > _MAX_AXES or math.prod(max(length, 1) for length in shape) > MAX_ELEMENTS:
        raise ProtocolError(f"an array may have {_MAX_AXES} axes and {MAX_ELEMENTS} elements at most")
    match message.layout, shape:
        case pb.LAYOUT_DENSE, _:
            return _view(message.values, dtype, math.prod(shape)).reshape(shape).copy()
        case pb.LAYOUT_SYMMETRIC, (rows, columns) if rows == columns:
            return _mirror(_view(message.values, dtype, rows * (rows + 1) // 2), rows)
        case pb.LAYOUT_SPARSE, (length,):
            indices = message.indices
            count = len(indices) // _INDEX.itemsize
            return _scatter(_view(message.values, dtype, count), _view(indices, _INDEX, count), length)
    raise ProtocolError(f"layout {message.layout} does not suit the shape {shape}")


def _view(data: bytes, dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    if len(data) != count * dtype.itemsize:
        raise ProtocolError(f"an array has {len(data)} bytes where {count * dtype.itemsize} are due")
    return np.frombuffer(data, dtype)


def _mirror(triangle: NDArray[Any], order: int) -> NDArray[Any]:
    matrix, lower = np.empty((order, order), triangle.dtype), _lower_triangle(order)
    matrix[lower] = triangle
    for band, below in _bands(order):
        matrix[band, band] = np.where(lower[band, band], matrix[band, band], matrix[band, band].T)
        matrix[band, below] = matrix[below, band].T
    return matrix


def _is_symmetric(array: NDArray[Any]) -> bool:
    if array.ndim != 2 or array.shape[0] != array.shape[1]:
        return False
    return all(np.array_equal(array[band, band.start :], array[band.start :, band].T) for band, _ in _bands(len(array)))


def _bands(order: int) -> Iterator[tuple[slice, slice]]:
    """Runs of rows, each with all that follow. Transposing a large matrix at once misses the cache at every entry."""
    return ((slice(start, start + _BAND), slice(start + _BAND, None)) for start in range(0, order, _BAND))


def _scatter(values: NDArray[Any], indices: Ints, length: int) -> NDArray[Any]:
    if indices.size and (indices[-1] >= length or np.any(indices[1:] <= indices[:-1])):
        raise ProtocolError("a sparse vector's indices must ascend and stay within its length")
    vector = np.zeros(length, values.dtype)
    vector[indices] = values
    return vector


@lru_cache(maxsize=8)
def _lower_triangle(order: int) -> Mask:
    return np.tri(order, dtype=np.bool_)
