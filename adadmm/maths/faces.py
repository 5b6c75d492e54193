"""Solve with one face of a positive definite matrix after another. A face is the rows and columns of some entries."""

from typing import Protocol

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.metric import solver

WORTH_KEEPING = 128  # entries; a smaller face is solved afresh in less time than it takes to import SciPy
PANEL = 32  # columns that LAPACK reflects at a time
WORTH_UPDATING = 0.15  # of a factor's entries; if more leave, a new factor costs less


class Faces(Protocol):
    def times(self, v: Floats) -> Floats: ...

    def solve(self, free: Ints, v: Floats) -> Floats:
        """With the face of these entries, which ascend. `v` has a row for each."""


class MatrixFaces:
    """Of matrix + diag(ridge). It keeps the last face's Cholesky factor, so an entry that comes or goes costs n²."""

    def __init__(self, matrix: Floats, ridge: Floats | None = None) -> None:
        self.matrix, self.ridge = matrix, np.zeros(len(matrix)) if ridge is None else ridge
        self._order: Ints = np.zeros(0, int)  # the factor's entries, as they came
        self._factor: Floats = np.zeros((0, 0), order="F")  # upper triangular

    def times(self, v: Floats) -> Floats:
        return self.matrix @ v + self.ridge * v

    def solve(self, free: Ints, v: Floats) -> Floats:
        if len(free) <= WORTH_KEEPING or not self._move_to(free):
            return solver(self._face(free))(v)
        from scipy.linalg.lapack import dpotrs

        places, solution = np.searchsorted(free, self._order), np.empty_like(v)
        solution[places] = dpotrs(self._factor, v[places])[0]
        return solution

    def _part(self, rows: Ints, columns: Ints) -> Floats:
        return self.matrix.take(rows[:, None] * len(self.matrix) + columns)

    def _face(self, entries: Ints) -> Floats:
        face = self._part(entries, entries)
        face.flat[:: len(face) + 1] += self.ridge[entries]
        return face

    def _move_to(self, free: Ints) -> bool:
        """False if rounding has left the face indefinite."""
        is_missing = np.zeros(len(self.matrix), bool)
        is_missing[free] = True
        stays = is_missing[self._order]
        if np.count_nonzero(~stays) > WORTH_UPDATING * len(stays):
            kept = int(stays.argmin())
            self._order, self._factor = self._order[:kept], np.asfortranarray(self._factor[:kept, :kept])
        elif not stays.all():
            self._drop(np.flatnonzero(stays), np.flatnonzero(~stays))
        is_missing[self._order] = False
        return not is_missing.any() or self._append(np.flatnonzero(is_missing))

    def _drop(self, kept: Ints, gone: Ints) -> None:
        """The rows of the entries that go are folded into those of the entries after them."""
        from scipy.linalg.lapack import dtpqrt

        first, columns = gone[0], self._factor[:, kept]
        factor = np.empty((len(kept), len(kept)), order="F")
        factor[:, :first], factor[:first, first:] = columns[: len(kept), :first], columns[:first, first:]
        if after := len(kept) - first:
            triangle, rows = columns[kept[first:], first:], columns[gone, first:]
            factor[first:, first:] = dtpqrt(0, min(PANEL, after), triangle, rows)[0]
        self._order, self._factor = self._order[kept], factor

    def _append(self, new: Ints) -> bool:
        from scipy.linalg.lapack import dpotrf, dtrtrs

        count, border = len(self._order), self._part(new, self._order).T
        border = dtrtrs(self._factor, border, trans=1)[0] if count else border
        corner, failure = dpotrf((self._face(new) - border.T @ border).T, overwrite_a=True)
        if failure:
            return False
        factor = np.zeros((count + len(new),) * 2, order="F")
        factor[:count, :count], factor[:count, count:], factor[count:, count:] = self._factor, border, corner
        self._order, self._factor = np.append(self._order, new), factor
        return True
