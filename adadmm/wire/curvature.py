"""Structured matrices as `Array` messages that are made of others."""

from typing import Any

import numpy as np

from adadmm.maths.curvature.bordered import Border, Bordered
from adadmm.maths.curvature.kronecker import Kronecker
from adadmm.maths.metric import Curvature
from adadmm.v1 import array_pb2 as pb
from adadmm.wire.arrays import pack, unpack
from adadmm.wire.errors import ProtocolError


def pack_curvature(matrix: Curvature) -> dict[str, Any]:
    if isinstance(matrix, Kronecker):
        return {"layout": pb.LAYOUT_KRONECKER, "shape": matrix.shape, "parts": [pack(matrix.matrix, floats=True)]}
    if isinstance(matrix, Bordered):
        parts = [pack(np.array([matrix.border.start]), floats=False), *map(_pack_part, matrix.parts)]
        return {"layout": pb.LAYOUT_BORDERED, "shape": matrix.shape, "parts": parts}
    return _pack_part(matrix)


def unpack_curvature(message: pb.Array) -> Curvature:
    match message.layout, tuple(message.shape), list(message.parts):
        case pb.LAYOUT_KRONECKER, (size, _), [part]:
            matrix = unpack(part, floats=True)
            if matrix.size and matrix.shape == (len(matrix),) * 2 and size % len(matrix) == 0:
                return Kronecker(matrix, size // len(matrix))
        case pb.LAYOUT_BORDERED, _, [first, *parts] if len(parts) == 3:
            start, (levels, coupling, corner) = unpack(first, floats=False), map(_unpack_part, parts)
            rest = corner.shape[:1]
            shapes = start.shape, levels.ndim, coupling.shape, corner.shape, type(coupling)
            if shapes == ((1,), 1, levels.shape + rest, rest * 2, type(corner)) and 0 <= start[0] <= sum(rest):
                border = Border(int(start[0]), int(start[0]) + len(levels), not isinstance(corner, np.ndarray))
                return Bordered(border, levels, coupling, corner)
        case _:
            return unpack(message, floats=True)
    raise ProtocolError("the parts of a structured matrix do not fit together")


def _pack_part(part: Any) -> dict[str, Any]:
    if isinstance(part, np.ndarray):
        return pack(part, floats=True)
    parts = [pack(part.indptr, floats=False), pack(part.indices, floats=False), pack(part.data, floats=True)]
    return {"layout": pb.LAYOUT_COMPRESSED, "shape": part.shape, "parts": parts}


def _unpack_part(message: pb.Array) -> Any:
    if message.layout != pb.LAYOUT_COMPRESSED:
        return unpack(message, floats=True)
    from scipy.sparse import csr_array

    try:
        starts, columns, values = (unpack(part, floats=k == 2) for k, part in enumerate(message.parts))
        matrix = csr_array((values, columns, starts), shape=(message.shape[0], message.shape[1]))
        matrix.check_format(full_check=True)
    except (ValueError, IndexError) as error:
        raise ProtocolError(f"a sparse matrix is malformed: {error}") from None
    return matrix
