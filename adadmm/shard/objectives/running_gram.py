"""Aᵀ·diag(w·c)·A for row curvatures c that change a little at a time."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.design.design import Design

CLOSE_ENOUGH = 0.2  # a row's curvature may be this share away from the one that the matrix holds
WORTH_UPDATING = 0.3  # beyond this share of the rows, gathering them costs more than a whole pass
CANCELLATION = 1e-2  # a diagonal entry that falls to this share of its peak has lost too many digits


class RunningGram:
    def __init__(self, design: Design, weights: Floats | None) -> None:
        self._design, self._weights = design, weights
        self.rows = np.full(design.rows, np.nan)  # the curvatures that the matrix holds
        self._matrix = self._peak = np.zeros(0)
        self._is_updated = False

    def exact(self, rows: Floats) -> Floats:
        if self._is_updated or not np.array_equal(rows, self.rows):
            self.rows = rows.copy()
            self._matrix = self._design.gram(rows if self._weights is None else rows * self._weights)
            self._peak, self._is_updated = self._matrix.diagonal(), False
        return self._matrix

    def rough(self, rows: Floats) -> Floats:
        """Exact for curvatures that are each close to the given ones, and so as close in every direction."""
        changed = np.flatnonzero(~(np.abs(rows - self.rows) <= CLOSE_ENOUGH * rows))
        if len(changed) > WORTH_UPDATING * len(rows):
            return self.exact(rows)
        if len(changed):
            change = (rows[changed] - self.rows[changed]) * (1 if self._weights is None else self._weights[changed])
            self._matrix = self._matrix + self._design.take(changed).gram(change)
            self.rows[changed] = rows[changed]
            self._peak, self._is_updated = np.maximum(self._peak, self._matrix.diagonal()), True
        return self._matrix if (self._matrix.diagonal() >= CANCELLATION * self._peak).all() else self.exact(rows)
