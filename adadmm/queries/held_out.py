"""The loss on the rows that a fit leaves out."""

import math
from dataclasses import dataclass

from adadmm.arrays import Floats
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard


@dataclass(frozen=True)
class HeldOutLoss:
    value: float
    weight: float


@dataclass(frozen=True, eq=False)
class Score(Query[HeldOutLoss]):
    ANSWER = HeldOutLoss

    x: Floats

    def of(self, shard: Shard) -> HeldOutLoss:
        weights = shard.weights(shard.problem, training=False)
        assert weights is not None
        value = shard.objective_of(shard.problem, weights).true_value(self.x)
        return HeldOutLoss(value if math.isfinite(value) else math.inf, float(weights.sum()))

    def is_sound(self, answer: HeldOutLoss, rows: ShardRows) -> bool:
        return answer.value > -math.inf and 0 <= answer.weight < math.inf
