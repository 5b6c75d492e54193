"""The Gram matrix of a design with a large text column, as weighted cross-tabulations."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.maths.curvature.bordered import Border, Bordered, scaled_rows
from adadmm.maths.design.design import Design

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class Crossed:
    """For dense numeric columns and all the features. The border's block is the levels of one text column."""

    def __init__(self, rows: Rows, border: Border, *, intercept: bool, shift: Floats) -> None:
        starts = (rows.numeric.shape[1] + np.cumsum((0, *rows.levels))).tolist()
        own = next(k for k, count in enumerate(rows.levels) if count and starts[k] == border.start)
        self._rows, self._border, self._intercept, self._shift = rows, border, intercept, shift
        self._count = rows.levels[own]
        self._others = [(rows.codes[k], count) for k, count in enumerate(rows.levels) if k != own and count]
        self._level = np.where(rows.codes[own] < 0, self._count, rows.codes[own]).astype(np.intp)  # the last is none
        self._rest = Design(rows, intercept=intercept, shift=shift, columns=border.rest(rows.width))

    def gram(self, w: Floats) -> Bordered:
        levels = self._by_level(w)
        if self._border.is_sparse:
            return Bordered(self._border, levels, *self._sparse_parts(w))
        numeric = self._rows.numeric
        columns = [self._by_level(w * (numeric[:, j] - shift))[:, None] for j, shift in enumerate(self._shift)]
        for cells, (_, count) in zip(self._cells, self._others, strict=True):
            table = np.bincount(cells, w, (self._count + 1) * (count + 1)).astype(float, copy=False)
            columns.append(table.reshape(-1, count + 1)[:-1, 1:])
        coupling = np.hstack([*columns, levels[:, None][:, : self._intercept]])
        return Bordered(self._border, levels, coupling, self._rest.gram(w))

    def _by_level(self, v: Floats) -> Floats:
        return np.bincount(self._level, v, self._count + 1)[:-1].astype(float, copy=False)

    @cached_property
    def _cells(self) -> list[Ints]:
        """For each other text column, each row's place in its table against the levels."""
        return [self._level * (count + 1) + codes + 1 for codes, count in self._others]

    def _sparse_parts(self, w: Floats) -> tuple["csr_array", "csr_array"]:
        order, levels, rest, transposed = self._matrices
        weighted = scaled_rows(rest, w[order])
        corner = transposed @ weighted
        return levels @ weighted, ((corner + corner.T) / 2).tocsr()

    @cached_property
    def _matrices(self) -> tuple[Ints, "csr_array", "csr_array", "csr_array"]:
        """The rows by level, for the cache. In that order: the block's columns transposed, and the rest both ways."""
        from scipy.sparse import csr_array, hstack

        def one_hot(codes: Ints, count: int) -> csr_array:
            rows = np.flatnonzero((codes >= 0) & (codes < count))
            return csr_array((np.ones(len(rows)), (rows, codes[rows])), shape=(len(codes), count))

        numeric, ones = np.asarray(self._rows.numeric) - self._shift, np.ones((len(self._rows), int(self._intercept)))
        rest = hstack([csr_array(numeric), *(one_hot(*each) for each in self._others), csr_array(ones)], format="csr")
        rest = rest[order := np.argsort(self._level, kind="stable")]
        return order, one_hot(self._level[order], self._count).T.tocsr(), rest, rest.T.tocsr()
