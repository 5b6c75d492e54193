"""The loss on the rows that a fit leaves out."""

import math
from dataclasses import dataclass, replace

from adadmm.arrays import Floats
from adadmm.maths.losses.edges import just_inside
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.objectives.linear import LinearObjective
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
        objective = shard.objective_of(replace(shard.problem, rounding=0.0), weights)
        if isinstance(objective, LinearObjective) and (shard.problem.shape or objective.loss.traits.has_edges):
            loss, y = objective.loss, objective.y
            # Deviances at different shapes cannot be compared, but likelihoods can.
            costs = loss.shape_cost(y) if shard.problem.shape else 0.0
            value = objective.total(loss.value(y, just_inside(loss, objective.predictor(self.x))) + costs)
        else:
            value = objective.true_value(self.x)
        return HeldOutLoss(value if math.isfinite(value) else math.inf, float(weights.sum()))

    def is_sound(self, answer: HeldOutLoss, rows: ShardRows) -> bool:
        return answer.value > -math.inf and 0 <= answer.weight < math.inf
