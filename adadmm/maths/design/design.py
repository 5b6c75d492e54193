"""The design matrix A = [numeric columns − shift, one column for each level, 1], which is never formed whole."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

BLOCK_CELLS = 1 << 16  # a block and its weighted copy stay in a core's own cache
SPARSE_BLOCK_ROWS = 1 << 15  # a sparse product visits rows out of order, so these too should stay in the cache
DENSE_ENOUGH = 0.1  # above this share of non-zeros, BLAS beats a sparse product even on the zeros


class Design:
    """Products with A. A vector may also be a matrix, with one column for each output."""

    def __init__(self, rows: Rows, *, intercept: bool, shift: Floats | None = None, columns: Ints | None = None):
        """`shift` has an entry for each numeric column. `columns`, in order, are the features to keep."""
        numeric, count = rows.numeric, rows.numeric.shape[1]
        shift = np.zeros(count) if shift is None else shift
        levels = OneHot(rows.codes, rows.levels, len(rows))
        if columns is not None and len(columns) < rows.width:
            kept = columns[columns < count]
            if len(kept) < count:
                numeric, shift = numeric[:, kept], shift[kept]
            levels.keep(columns[columns >= count] - count)
        self.numeric: Numeric = Dense(numeric, shift) if isinstance(numeric, np.ndarray) else Sparse(numeric, shift)
        self.levels = levels
        self.intercept = intercept
        self.rows = len(rows)
        self.features = self.numeric.width + levels.width
        self.width = self.features + intercept

    def times(self, x: Floats) -> Floats:
        """A·x"""
        z = self.numeric.times(x[: self.numeric.width])
        if self.levels.width:
            z += self.levels.times(x[self.numeric.width : self.features])
        if self.intercept:
            z += x[-1]
        return z

    def transposed_times(self, v: Floats) -> Floats:
        """Aᵀ·v"""
        return self._beside(self.numeric.transposed_times(v), v)

    def squares(self, w: Floats) -> Floats:
        """The diagonal of Aᵀ·diag(w)·A."""
        return self._beside(self.numeric.squares(w), w)

    def _beside(self, numeric: Floats, v: Floats) -> Floats:
        total = [v.sum(axis=0, keepdims=True)] if self.intercept else []
        return np.concatenate([numeric, self.levels.transposed_times(v), *total])

    def gram(self, w: Floats, among: Ints | None = None) -> Floats:
        """Aᵀ·diag(w)·A, exactly symmetric. With `among`, only those rows count, and w has an entry for each."""
        count, features = self.numeric.width, self.features
        gram = np.zeros((features + 1, features + 1))
        gram[:count, :count], gram[:count, -1] = self.numeric.gram(w, among)
        gram[-1, -1] = w.sum()
        if self.levels.width:
            cell = self.levels.cell if among is None else self.levels.cell[among]
            gram[count:-1, count:-1] = self.levels.gram(cell, w)
            gram[count:-1, -1] = gram.diagonal()[count:-1]
            for j in range(count):
                gram[j, count:-1] = self.levels.sums(cell, w * self.numeric.column(j, among))
        upper = np.triu(gram[: self.width, : self.width], 1)
        return np.asarray(upper + upper.T + np.diag(gram.diagonal()[: self.width]))

    def magnitudes(self, x: Floats) -> Floats:
        """|A|·|x|: the size of the terms that A·x adds up."""
        x = np.abs(x)
        z = self.numeric.magnitudes(x[: self.numeric.width]) + self.levels.times(x[self.numeric.width : self.features])
        return z + x[-1] if self.intercept else z


class Numeric(Protocol):
    """The numeric columns, less their shift."""

    width: int

    def times(self, x: Floats) -> Floats: ...
    def transposed_times(self, v: Floats) -> Floats: ...
    def squares(self, w: Floats) -> Floats: ...
    def magnitudes(self, x: Floats) -> Floats: ...
    def column(self, j: int, among: Ints | None) -> Floats: ...

    def gram(self, w: Floats, among: Ints | None) -> tuple[Floats, Floats]:
        """The weighted products of the columns, and their weighted sums."""


class Dense:
    """The shift is applied a block at a time, since a shifted copy would double a worker's memory."""

    def __init__(self, matrix: Floats, shift: Floats) -> None:
        self.matrix = matrix
        self.shift = shift
        self.width = matrix.shape[1]
        self.is_shifted = bool(shift.any())

    def blocks(self, among: Ints | None = None) -> Iterator[tuple[slice, Floats]]:
        for run in runs(len(self.matrix if among is None else among), self.width):
            block = self.matrix[run] if among is None else self.matrix.T[:, among[run]].T
            yield run, block - self.shift if self.is_shifted else block

    def times(self, x: Floats) -> Floats:
        if not self.is_shifted:
            return self.matrix @ x
        return np.concatenate([block @ x for _, block in self.blocks()])

    def transposed_times(self, v: Floats) -> Floats:
        if not self.is_shifted:
            return self.matrix.T @ v
        return _total(block.T @ v[run] for run, block in self.blocks())

    def squares(self, w: Floats) -> Floats:
        return _total((block**2).T @ w[run] for run, block in self.blocks())

    def magnitudes(self, x: Floats) -> Floats:
        return np.concatenate([np.abs(block) @ x for _, block in self.blocks()])

    def column(self, j: int, among: Ints | None) -> Floats:
        column = self.matrix[:, j] if among is None else self.matrix[among, j]
        return column - self.shift[j] if self.shift[j] else column

    def gram(self, w: Floats, among: Ints | None) -> tuple[Floats, Floats]:
        return _blocked_gram(self.blocks(among), w)


class Sparse:
    """Only a column that is non-zero almost throughout is ever shifted, so the shift adds few entries."""

    def __init__(self, matrix: csr_array, shift: Floats) -> None:
        if shift.any():
            from scipy.sparse import csr_array

            matrix = matrix - csr_array(np.ones((matrix.shape[0], 1))) @ csr_array(shift[None, :])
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

    def column(self, j: int, among: Ints | None) -> Floats:
        column: Floats = self.matrix[:, [j]].toarray().ravel()
        return column if among is None else column[among]

    def gram(self, w: Floats, among: Ints | None) -> tuple[Floats, Floats]:
        matrix = self.matrix if among is None else self.matrix[among]
        if matrix.nnz > DENSE_ENOUGH * len(w) * self.width:
            return _blocked_gram(((run, matrix[run].toarray()) for run in runs(len(w), self.width)), w)
        starts = range(0, max(1, len(w)), SPARSE_BLOCK_ROWS)
        return _total(_sparse_gram(matrix, start, w[start:][:SPARSE_BLOCK_ROWS]) for start in starts), matrix.T @ w


def _sparse_gram(matrix: csr_array, start: int, w: Floats) -> Floats:
    """Of as many rows as w has, from `start`. Slicing the matrix would cost a third as much as the product."""
    pointers = matrix.indptr[start : start + len(w) + 1]
    entries = slice(pointers[0], pointers[-1])
    block, weighted = (
        type(matrix)((values, matrix.indices[entries], pointers - pointers[0]), shape=(len(w), matrix.shape[1]))
        for values in (matrix.data[entries], matrix.data[entries] * np.repeat(w, np.diff(pointers)))
    )
    return np.asarray((block.T @ weighted).toarray())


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

    def __init__(self, codes: tuple[Ints, ...], counts: tuple[int, ...], rows: int) -> None:
        self.width = sum(counts)
        self._codes, self._counts, self._rows = codes, counts, rows
        self._position = np.arange(self.width + 1)  # of each level's column; the extra last one is for no level

    def keep(self, columns: Ints) -> None:
        self._position = np.full(self.width + 1, len(columns))
        self._position[columns] = np.arange(len(columns))
        self.width = len(columns)

    @cached_property
    def cell(self) -> Ints:
        """Each row's cell."""
        cell: Ints = np.zeros(self._rows, np.intp)
        cells = 1
        for codes, count in zip(self._codes, self._counts, strict=True):
            cell = cell * (count + 1) + codes + 1
            cells *= count + 1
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
        starts = np.cumsum((0, *self._counts))
        codes = (codes[example] for codes in self._codes)
        return [
            self._position[np.where(code < 0, -1, start + code)] for start, code in zip(starts, codes, strict=False)
        ]

    def times(self, x: Floats) -> Floats:
        if not self.width:
            return np.zeros((self._rows, *x.shape[1:]))
        padded = np.concatenate([x, np.zeros_like(x[:1])])
        return _total(padded[columns] for columns in self._columns).take(self.cell, axis=0)

    def transposed_times(self, v: Floats) -> Floats:
        if not self.width:
            return np.zeros((0, *v.shape[1:]))
        return self.sums(self.cell, v) if v.ndim == 1 else np.stack([self.sums(self.cell, each) for each in v.T], 1)

    def sums(self, cell: Ints, v: Floats) -> Floats:
        by_cell = _bins(cell, v, len(self._columns[0]))
        return _total(_bins(columns, by_cell, self.width + 1) for columns in self._columns)[:-1]

    def gram(self, cell: Ints, w: Floats) -> Floats:
        """The upper triangle only."""
        by_cell, side = _bins(cell, w, len(self._columns[0])), self.width + 1
        gram = np.zeros(side * side)
        for k, first in enumerate(self._columns):
            for second in self._columns[k:]:
                np.add.at(gram, first * side + second, by_cell)
        return gram.reshape(side, side)[:-1, :-1]


def _bins(index: Ints, v: Floats, count: int) -> Floats:
    return np.bincount(index, v, count).astype(float, copy=False)
