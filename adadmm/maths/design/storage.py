"""Where the entries of a design are stored."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WORTH_COPYING = 0.25  # of a row-major matrix's columns; reading so few in place would still fetch nearly all of it


@dataclass(frozen=True)
class Storage:
    """A = [numeric[:, picked] − shift, one column for each kept level, 1]."""

    numeric: Floats | csr_array  # when sparse, it is already picked and shifted
    picked: Ints | None  # ascending; None for all
    shift: Floats  # of each picked column
    codes: tuple[Ints, ...]
    positions: tuple[Ints, ...]  # for each text column, at code + 1: the place among the kept levels, or `levels`
    levels: int
    intercept: bool

    @classmethod
    def of(cls, rows: Rows, intercept: bool, shift: Floats | None, columns: Ints | None) -> Storage:
        numeric, count = rows.numeric, rows.numeric.shape[1]
        shift = np.zeros(count) if shift is None else shift
        # The kernel would read beyond the matrix.
        if len(shift) != count:
            raise ValueError(f"{len(shift)} shifts do not match {count} numeric columns")
        if columns is not None and (np.diff(columns.astype(np.intp), prepend=-1) <= 0).any():
            raise ValueError("the columns to keep must rise from 0 or more")
        picked, kept_levels = None, np.arange(rows.width - count)
        if columns is not None:
            kept_levels = columns[columns >= count] - count
            if len(columns) - len(kept_levels) < count:
                picked = columns[columns < count]
                shift = shift[picked]
        if not isinstance(numeric, np.ndarray):
            numeric = _shifted(numeric if picked is None else numeric[:, picked], shift)
            picked, shift = None, np.zeros(len(shift))
        elif picked is not None and numeric.strides[0] > numeric.strides[1] and len(picked) <= WORTH_COPYING * count:
            numeric, picked = numeric[:, picked], None
        positions = _positions(rows.levels, kept_levels)
        used = [k for k, each in enumerate(positions) if each.min() < len(kept_levels)]
        codes = tuple(rows.codes[k] for k in used)
        return cls(numeric, picked, shift, codes, tuple(positions[k] for k in used), len(kept_levels), intercept)

    @property
    def rows(self) -> int:
        return int(self.numeric.shape[0])

    @property
    def numerics(self) -> int:
        return len(self.shift)

    @property
    def features(self) -> int:
        return self.numerics + self.levels

    @property
    def width(self) -> int:
        return self.features + self.intercept

    @property
    def numerics_per_row(self) -> float:
        return self.numerics if isinstance(self.numeric, np.ndarray) else self.numeric.nnz / max(1, self.rows)

    def between(self, run: slice) -> Storage:
        """A view of a run of the rows."""
        numeric = self.numeric[run] if isinstance(self.numeric, np.ndarray) else sparse_view(self.numeric, run)
        return replace(self, numeric=numeric, codes=tuple(codes[run] for codes in self.codes))

    def take(self, rows: Ints) -> Storage:
        """A copy of some rows, with no column that is not picked."""
        numeric = self.numeric
        if not isinstance(numeric, np.ndarray):
            numeric = numeric[rows]
        elif numeric.flags.c_contiguous:  # `take` would copy any other matrix whole
            numeric = numeric.take(rows, axis=0)
            numeric = numeric if self.picked is None else numeric.take(self.picked, axis=1)
        else:
            numeric = numeric[rows] if self.picked is None else numeric[np.ix_(rows, self.picked)]
        return replace(self, numeric=numeric, picked=None, codes=tuple(codes[rows] for codes in self.codes))


def sparse_view(matrix: csr_array, run: slice) -> csr_array:
    """SciPy's slices copy the entries, and so does its constructor when it is given a small part of an array."""
    pointers = matrix.indptr[run.start : run.stop + 1]
    entries = slice(pointers[0], pointers[-1])
    view = type(matrix)((len(pointers) - 1, matrix.shape[1]))
    view.data, view.indices, view.indptr = matrix.data[entries], matrix.indices[entries], pointers - pointers[0]
    return view


def _shifted(matrix: csr_array, shift: Floats) -> csr_array:
    """Only a column that is non-zero almost throughout is ever shifted, so the shift adds few entries."""
    if not shift.any():
        return matrix
    sparse = type(matrix)
    shifted: csr_array = matrix - sparse(np.ones((matrix.shape[0], 1))) @ sparse(shift[None, :])
    return shifted


def _positions(counts: tuple[int, ...], kept: Ints) -> list[Ints]:
    places = np.full(sum(counts), len(kept), np.int32)
    places[kept] = np.arange(len(kept))
    none, ends = np.full(1, len(kept), np.int32), np.cumsum(counts, dtype=int)
    return [np.concatenate([none, places[end - count : end]]) for count, end in zip(counts, ends, strict=True)]
