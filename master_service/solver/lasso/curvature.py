"""What the master knows of the Hessian on the working set: a block that it has fetched, and the diagonal of the rest.

More of it saves passes, but nobody knows beforehand how many. So it is fetched once the passes taken without it have
cost as much, which at worst doubles the time of the better choice.
"""

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.faces import Faces, MatrixFaces
from adadmm.maths.metric import FLOOR
from adadmm.maths.secant import BlockAndDiagonal
from adadmm.queries.narrowed import Cross
from master_service.plan.prices import Prices
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.lasso.feature_set import FeatureSet

LARGEST_BLOCK = 5_000  # unknowns; with its factor and their copies, that is a gigabyte
SLAB_CELLS = 30_000_000  # that the shards together send at a time
STALE_FLOOR = 1e-7  # of the diagonal; corrections to a block that is nearer to singular would cancel


class KnownCurvature:
    def __init__(self, prices: Prices, *, is_constant: bool) -> None:
        self._prices, self._is_constant = prices, is_constant
        self.diagonal: Floats = np.zeros(0)
        self._block = MatrixFaces(np.zeros((0, 0)))
        self._anchor: Floats = np.zeros(0)  # where the block was taken; rows from elsewhere could make it indefinite
        self._spent = 0.0  # seconds, on passes that a fresh and whole block would have spared

    def emptied(self) -> "KnownCurvature":
        return KnownCurvature(self._prices, is_constant=self._is_constant)

    @property
    def side(self) -> int:
        return len(self._block.matrix)

    def is_exact(self, size: int) -> bool:
        return self._is_constant and self.side == size

    def with_ridge(self, l2: Floats, stiffness: float) -> Faces:
        """`stiffness` multiplies the diagonal part."""
        matrix, side = self._block.matrix, self.side
        ridge = l2[:side] + _floor(matrix.diagonal(), FLOOR if self._is_constant else STALE_FLOOR)
        if not np.array_equal(ridge[: len(self._block.ridge)], self._block.ridge):
            self._block = MatrixFaces(matrix)
        self._block.ridge, rest = ridge, self.diagonal[side:]
        return BlockAndDiagonal(self._block, stiffness * rest + l2[side:] + _floor(rest, FLOOR))

    def charge(self, seconds: float) -> None:
        self._spent += seconds

    def improve(self, shards: Dispatcher, chosen: FeatureSet, x: Floats, advance: float) -> Script[bool]:
        """Whether it has fetched anything. `advance` is the seconds of passes that a whole block is sure to spare."""
        outputs = chosen.subspace.plan.loss.outputs
        size, prices = min(len(x), LARGEST_BLOCK // outputs * outputs), self._prices
        renews = size and not self._is_constant and self._spent >= prices.of_hessian(size, size)
        if not renews and (self.side == size or self._spent + advance < prices.of_hessian(size - self.side, size)):
            return False
        if renews or not self.side:
            self._block, self._anchor, self._spent = MatrixFaces(np.zeros((0, 0))), x, 0.0
        yield from self._extend(shards, chosen, size)
        return True

    def _extend(self, shards: Dispatcher, chosen: FeatureSet, size: int) -> Script[None]:
        subspace, side = chosen.subspace, self.side
        outputs, lead = subspace.plan.loss.outputs, subspace.plan.unknowns.intercept
        anchor, matrix = chosen.padded(self._anchor)[chosen.order], np.empty((size, size))
        matrix[:side, :side] = self._block.matrix
        block = np.sort(chosen.features[: size // outputs - lead])
        missing = chosen.features[max(0, side // outputs - lead) : size // outputs - lead]
        across = np.argsort(chosen.places_of(block))
        slabs = 1 + len(shards) * len(missing) * outputs * size // SLAB_CELLS
        for features in map(np.sort, np.array_split(missing, slabs)):
            query = Cross(
                chosen.columns, anchor, np.searchsorted(chosen.columns, block), np.searchsorted(block, features)
            )
            found = yield from shards.ask(query, subspace.supports)
            matrix[chosen.places_of(features)] = found.rows.take(across, axis=1)
        matrix[:side, side:] = matrix[side:, :side].T
        self._block.matrix = matrix


def _floor(entries: Floats, share: float) -> Floats:
    return np.where(entries > 0, share * entries, 1.0)
