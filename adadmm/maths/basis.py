"""Coordinates u with x = B·u, in which nearly collinear columns are far apart."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Basis:
    """B is the identity except among a few features, and is the same for every output. The intercept is the last."""

    width: int  # the features, with the intercept
    places: Ints  # those few, ascending; the two matrices follow them
    matrix: Floats
    inverse: Floats
    dropped: Ints  # the features whose column of A·B is only rounding, and counts as zero

    @cached_property
    def changed(self) -> Ints:
        """The positions, among the places, of the columns that are not the identity's."""
        return np.flatnonzero((self.matrix != np.eye(len(self.places))).any(axis=0))

    def out_of(self, u: Floats) -> Floats:
        """B·u"""
        return self.product(self.matrix, u)

    def into(self, x: Floats) -> Floats:
        """B⁻¹·x"""
        return self.product(self.inverse, x)

    def product(self, block: Floats, v: Floats) -> Floats:
        """With the identity that has this block at the places. `v` may have a second axis."""
        rows = v.reshape(self.width, -1).copy()
        rows[self.places] = block @ rows[self.places]
        return rows.reshape(v.shape)
