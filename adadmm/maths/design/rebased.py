"""The design A·B. Its changed columns are formed once, so that their rounding is the same in every product."""

from collections.abc import Iterator
from copy import copy

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.basis import Basis
from adadmm.maths.design.design import Design


class RebasedDesign(Design):
    """It serves visits and checks on all the rows, and no stand-in."""

    def __init__(self, plain: Design, basis: Basis) -> None:
        self.rows, self.features, self.intercept, self.width = plain.rows, plain.features, plain.intercept, plain.width
        self._plain, self._changed = plain, basis.places[basis.changed]
        is_formed = ~np.isin(self._changed, basis.dropped)
        directions = np.zeros((self.width, is_formed.sum()))
        directions[basis.places] = basis.matrix[:, basis.changed[is_formed]]
        self._formed = self._changed[is_formed]
        self._columns = plain.times(directions) if is_formed.any() else np.zeros((self.rows, 0))

    def times(self, x: Floats) -> Floats:
        return self._plain.times(self._unchanged(x)) + self._columns @ x[self._formed]

    def magnitudes(self, x: Floats) -> Floats:
        return np.asarray(self._plain.magnitudes(self._unchanged(x)) + np.abs(self._columns) @ np.abs(x[self._formed]))

    def transposed_times(self, v: Floats) -> Floats:
        return self._with(self._plain.transposed_times(v), self._columns.T @ v)

    def squares(self, w: Floats) -> Floats:
        return self._with(self._plain.squares(w), self._columns.T**2 @ w)

    def gram(self, w: Floats) -> Floats:
        gram = self._plain.gram(w)
        gram[self._changed] = gram[:, self._changed] = 0
        if len(self._formed):
            cross = self.transposed_times(w[:, None] * self._columns)
            cross[self._formed] = (cross[self._formed] + cross[self._formed].T) / 2
            gram[:, self._formed], gram[self._formed] = cross, cross.T
        return gram

    def sums(self, v: Floats, w: Floats) -> tuple[Floats, Floats]:
        return self.transposed_times(v), self.gram(w)

    def grouped(self, v: Floats, groups: Ints, count: int) -> Floats:
        formed = np.array([np.bincount(groups, v * column, count) for column in self._columns.T], float)
        return self._with(self._plain.grouped(v, groups, count).T, formed.reshape(-1, count)).T

    def take(self, rows: Ints) -> Design:
        taken = copy(self)
        taken.rows, taken._plain, taken._columns = len(rows), self._plain.take(rows), self._columns[rows]
        return taken

    def blocks(self) -> Iterator[tuple[slice, Design]]:
        return iter([(slice(0, self.rows), self)])

    def _unchanged(self, x: Floats) -> Floats:
        return self._with(x.copy(), 0.0)

    def _with(self, by_feature: Floats, of_formed: Floats | float) -> Floats:
        by_feature[self._changed] = 0
        by_feature[self._formed] = of_formed
        return by_feature
