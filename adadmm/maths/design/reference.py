"""The products with a design in NumPy: the kernel's reference, and the fall-back where it is not built."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.design.storage import Storage, sparse_view

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BLOCK_CELLS = 1 << 16  # a block and its weighted copy stay in a core's own cache
SPARSE_BLOCK_ROWS = 1 << 15  # a sparse product visits rows out of order, so these too should stay in the cache
DENSE_ENOUGH = 0.1  # above this share of non-zeros, BLAS beats a sparse product even on the zeros


class NumpyProducts:
    def __init__(self, storage: Storage) -> None:
        numeric = storage.numeric
        self.numeric = (
            Dense(numeric, storage.picked, storage.shift) if isinstance(numeric, np.ndarray) else Sparse(numeric)
        )
        self.levels = OneHot(storage)
        self.intercept, self.features, self.width = storage.intercept, storage.features, storage.width

    def times(self, x: Floats) -> Floats:
        z = self.numeric.times(x[: self.numeric.width])
        if self.levels.width:
            z += self.levels.times(x[self.numeric.width : self.features])
        if self.intercept:
            z += x[-1]
        return z

    def transposed_times(self, v: Floats) -> Floats:
        return self._beside(self.numeric.transposed_times(v), v)

    def squares(self, w: Floats) -> Floats:
        return self._beside(self.numeric.squares(w), w)

    def _beside(self, numeric: Floats, v: Floats) -> Floats:
        total = [v.sum(axis=0, keepdims=True)] if self.intercept else []
        return np.concatenate([numeric, self.levels.transposed_times(v), *total])

    def gram(self, w: Floats) -> Floats:
        count, features = self.numeric.width, self.features
        gram = np.zeros((features + 1, features + 1))
        gram[:count, :count], gram[:count, -1] = self.numeric.gram(w)
        gram[-1, -1] = w.sum()
        if self.levels.width:
            gram[count:-1, count:-1] = self.levels.gram(w)
            gram[count:-1, -1] = gram.diagonal()[count:-1]
            for j in range(count):
                gram[j, count:-1] = self.levels.sums(w * self.numeric.column(j))
        upper = np.triu(gram[: self.width, : self.width], 1)
        return np.asarray(upper + upper.T + np.diag(gram.diagonal()[: self.width]))

    def magnitudes(self, x: Floats) -> Floats:
        x = np.abs(x)
        z = self.numeric.magnitudes(x[: self.numeric.width]) + self.levels.times(x[self.numeric.width : self.features])
        return z + x[-1] if self.intercept else z

    def sums(self, v: Floats, w: Floats) -> tuple[Floats, Floats]:
        return self.transposed_times(v), self.gram(w)

    def extremeness(self, centre: Floats, scale: Floats) -> Floats:
        count = self.numeric.width
        of_level = ((1 - centre[count:]) * scale[count:]) ** 2
        return np.maximum(self.numeric.extremeness(centre[:count], scale[:count]), self.levels.largest(of_level))


class Dense:
    """Columns are picked and shifted a block at a time, since a copy would double a worker's memory."""

    def __init__(self, matrix: Floats, picked: Ints | None, shift: Floats) -> None:
        self.matrix, self.picked, self.shift = matrix, picked, shift
        self.width = len(shift)
        self.is_shifted = bool(shift.any())
        self.is_plain = picked is None and not self.is_shifted

    def blocks(self) -> Iterator[tuple[slice, Floats]]:
        for run in runs(len(self.matrix), self.width):
            block = self.matrix[run] if self.picked is None else self.matrix[run, self.picked]
            yield run, block - self.shift if self.is_shifted else block

    def times(self, x: Floats) -> Floats:
        if self.is_plain:
            return self.matrix @ x
        return np.concatenate([block @ x for _, block in self.blocks()])

    def transposed_times(self, v: Floats) -> Floats:
        if self.is_plain:
            return self.matrix.T @ v
        return _total(block.T @ v[run] for run, block in self.blocks())

    def squares(self, w: Floats) -> Floats:
        return _total((block**2).T @ w[run] for run, block in self.blocks())

    def magnitudes(self, x: Floats) -> Floats:
        return np.concatenate([np.abs(block) @ x for _, block in self.blocks()])

    def column(self, j: int) -> Floats:
        column = self.matrix[:, j if self.picked is None else self.picked[j]]
        return column - self.shift[j] if self.shift[j] else column

    def gram(self, w: Floats) -> tuple[Floats, Floats]:
        return _blocked_gram(self.blocks(), w)

    def extremeness(self, centre: Floats, scale: Floats) -> Floats:
        return np.concatenate([(((block - centre) * scale) ** 2).max(axis=1, initial=0) for _, block in self.blocks()])


class Sparse:
    def __init__(self, matrix: csr_array) -> None:
        self.matrix = matrix
        self.width = matrix.shape[1]

    def times(self, x: Floats) -> Floats:
        return np.asarray(self.matrix @ x)

    def transposed_times(self, v: Floats) -> Floats:
        return np.asarray(self.matrix.T @ v)

    def _with_entries(self, entries: Floats) -> csr_array:
        return type(self.matrix)((entries, self.matrix.indices, self.matrix.indptr), shape=self.matrix.shape)

    def squares(self, w: Floats) -> Floats:
        return np.asarray(self._with_entries(self.matrix.data**2).T @ w)

    def magnitudes(self, x: Floats) -> Floats:
        return np.asarray(self._with_entries(np.abs(self.matrix.data)) @ x)

    def column(self, j: int) -> Floats:
        column: Floats = self.matrix[:, [j]].toarray().ravel()
        return column

    def gram(self, w: Floats) -> tuple[Floats, Floats]:
        matrix = self.matrix
        if matrix.nnz > DENSE_ENOUGH * len(w) * self.width:
            return _blocked_gram(((run, matrix[run].toarray()) for run in runs(len(w), self.width)), w)
        parts = (slice(start, start + SPARSE_BLOCK_ROWS) for start in range(0, max(1, len(w)), SPARSE_BLOCK_ROWS))
        return _total(Sparse(sparse_view(matrix, run))._sparse_gram(w[run]) for run in parts), matrix.T @ w

    def _sparse_gram(self, w: Floats) -> Floats:
        weighted = self._with_entries(self.matrix.data * np.repeat(w, np.diff(self.matrix.indptr)))
        return np.asarray((self.matrix.T @ weighted).toarray())

    def extremeness(self, centre: Floats, scale: Floats) -> Floats:
        entries, columns, pointers = self.matrix.data, self.matrix.indices, self.matrix.indptr
        distances = np.where(entries == 0, 0, ((entries - centre[columns]) * scale[columns]) ** 2)
        peaks, has_entries = np.zeros(len(pointers) - 1), np.diff(pointers) > 0
        peaks[has_entries] = np.maximum.reduceat(distances, pointers[:-1][has_entries])
        return peaks


def runs(rows: int, width: int) -> Iterator[slice]:
    """Cache-sized runs that cover the rows. There is always one, so that sums over no rows keep their shape."""
    length = max(256, BLOCK_CELLS // max(1, width))
    return (slice(start, start + length) for start in range(0, max(1, rows), length))


def _total(terms: Iterator[Floats]) -> Floats:
    total = next(terms)
    for term in terms:
        total += term
    return total


def _blocked_gram(blocks: Iterator[tuple[slice, Floats]], w: Floats) -> tuple[Floats, Floats]:
    # With weights of one sign the product is BᵀB, which BLAS forms in half the time.
    sign = 1.0 if w.min(initial=0) >= 0 else -1.0 if w.max(initial=0) <= 0 else None
    factor = w if sign is None else np.sqrt(np.abs(w))
    gram: Floats = np.zeros(())
    sums: Floats = np.zeros(())
    for run, block in blocks:
        scaled = block * factor[run, None]
        gram = gram + (block if sign is None else scaled).T @ scaled
        sums = sums + w[run] @ block
    return gram * (sign or 1), sums


class OneHot:
    """The one-hot columns. Rows with the same level in every text column form a cell, and sums go cell by cell."""

    def __init__(self, storage: Storage) -> None:
        self.width = storage.levels
        self._codes, self._positions, self._rows = storage.codes, storage.positions, storage.rows

    @cached_property
    def cell(self) -> Ints:
        """Each row's cell."""
        cell: Ints = np.zeros(self._rows, np.intp)
        cells = 1
        for codes, positions in zip(self._codes, self._positions, strict=True):
            cell = cell * len(positions) + codes + 1
            cells *= len(positions)
            if cells > self._rows:
                found, cell = np.unique(cell, return_inverse=True)
                cells = len(found)
        occupied = np.bincount(cell, minlength=1) > 0
        return (np.cumsum(occupied) - 1)[cell]

    @cached_property
    def _columns(self) -> list[Ints]:
        """For each text column, the column of each cell's level."""
        example = np.zeros(self.cell.max(initial=-1) + 1, np.intp)
        example[self.cell] = np.arange(self._rows)
        texts = zip(self._codes, self._positions, strict=True)
        return [positions[codes[example].astype(np.intp) + 1].astype(np.intp) for codes, positions in texts]

    def largest(self, of_level: Floats) -> Floats:
        """For each row, the largest value among its levels, or 0."""
        if not self.width:
            return np.zeros(self._rows)
        padded = np.append(of_level, 0)
        return np.asarray(np.max([padded[columns] for columns in self._columns], axis=0)[self.cell])

    def times(self, x: Floats) -> Floats:
        if not self.width:
            return np.zeros((self._rows, *x.shape[1:]))
        padded = np.concatenate([x, np.zeros_like(x[:1])])
        return _total(padded[columns] for columns in self._columns).take(self.cell, axis=0)

    def transposed_times(self, v: Floats) -> Floats:
        if not self.width:
            return np.zeros((0, *v.shape[1:]))
        return self.sums(v) if v.ndim == 1 else np.stack([self.sums(each) for each in v.T], 1)

    def sums(self, v: Floats) -> Floats:
        by_cell = _bins(self.cell, v, len(self._columns[0]))
        return _total(_bins(columns, by_cell, self.width + 1) for columns in self._columns)[:-1]

    def gram(self, w: Floats) -> Floats:
        """The upper triangle only."""
        by_cell, side = _bins(self.cell, w, len(self._columns[0])), self.width + 1
        gram = np.zeros(side * side)
        for k, first in enumerate(self._columns):
            for second in self._columns[k:]:
                np.add.at(gram, first * side + second, by_cell)
        return gram.reshape(side, side)[:-1, :-1]


def _bins(index: Ints, v: Floats, count: int) -> Floats:
    return np.bincount(index, v, count).astype(float, copy=False)
