"""Sums of a design's rows by group."""

from typing import TYPE_CHECKING

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.design.storage import Storage

if TYPE_CHECKING:
    from scipy.sparse import csc_array

BLOCK_CELLS = 1 << 17  # of a row-major matrix, that are picked and shifted at a time
FEW_CELLS = 1 << 17  # stay in the cache in any order, and do not repay importing SciPy


def grouped(storage: Storage, v: Floats, groups: Ints, count: int) -> Floats:
    groups = groups.astype(np.intp, copy=False)
    sums, numerics = np.zeros((count, storage.width), order="F"), storage.numerics
    if not isinstance(numeric := storage.numeric, np.ndarray):
        sums[:, :numerics] = (_members(v, groups, count) @ numeric).toarray()
    elif numeric.strides[0] > numeric.strides[1] and numeric.size > FEW_CELLS:
        sums[:, :numerics] = _by_rows(numeric, storage, v, groups, count)
    else:
        for j, stored in enumerate(range(numerics) if storage.picked is None else storage.picked):
            column = numeric[:, stored] - storage.shift[j] if storage.shift[j] else numeric[:, stored]
            sums[:, j] = np.bincount(groups, v * column, count)
    for codes, positions in zip(storage.codes, storage.positions, strict=True):
        places = positions[codes.astype(np.intp) + 1]
        kept = places < storage.levels
        np.add.at(sums.T.reshape(-1), (numerics + places[kept].astype(np.intp)) * count + groups[kept], v[kept])
    if storage.intercept:
        sums[:, -1] = np.bincount(groups, v, count)
    return sums


def _by_rows(matrix: Floats, storage: Storage, v: Floats, groups: Ints, count: int) -> Floats:
    """A column at a time would read a row-major matrix once for each."""
    if storage.picked is None and not storage.shift.any() and matrix.flags.c_contiguous:
        return np.asarray(_members(v, groups, count) @ matrix)
    sums, length = np.zeros((count, storage.numerics)), max(count, BLOCK_CELLS // max(1, storage.numerics))
    for run in (slice(start, start + length) for start in range(0, len(v), length)):
        block = matrix[run] if storage.picked is None else matrix[run].take(storage.picked, axis=1)
        sums += _members(v[run], groups[run], count) @ (block - storage.shift)
    return sums


def _members(v: Floats, groups: Ints, count: int) -> "csc_array":
    from scipy.sparse import csc_array

    return csc_array((v, groups, np.arange(len(v) + 1)), shape=(count, len(v)))
