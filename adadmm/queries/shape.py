"""How the likelihood changes with a loss's shape, such as the θ of overdispersed counts."""

from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.losses.base import RowLoss
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.task import are_finite, is_finite


@dataclass(frozen=True, eq=False)
class ShapeSlopes:
    """Derivatives of the negative log-likelihood in the shape's logarithm. All are 0 if any overflows."""

    first: float
    second: float
    crossed: Floats  # of the gradient in x


@dataclass(frozen=True, eq=False)
class Reshape(Query[ShapeSlopes]):
    ANSWER = ShapeSlopes

    x: Floats
    shape: float

    def of(self, shard: Shard) -> ShapeSlopes:
        point, first, second, crossed = shard.linear_point(self.x), 0.0, 0.0, np.zeros(len(self.x))
        assert isinstance(shard.loss, RowLoss)
        loss = shard.loss.with_shape(self.shape)
        for run, block in point.objective.blocks():
            terms = loss.shape_terms(block.y, point.z[run])
            first, second = first + block.total(terms.first), second + block.total(terms.second)
            crossed += block.transposed_times(terms.crossed)
        if not (are_finite(first, second) and np.isfinite(crossed).all()):
            return ShapeSlopes(0.0, 0.0, np.zeros(len(self.x)))
        return ShapeSlopes(first, second, crossed)

    def is_sound(self, answer: ShapeSlopes, rows: ShardRows) -> bool:
        return is_finite(self.x.shape, answer.crossed) and are_finite(answer.first, answer.second)
