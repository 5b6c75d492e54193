"""The rows' share of the proof that a point is optimal, or that no point is."""

import math
from dataclasses import dataclass

import numpy as np

from adadmm.arrays import Floats
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.objectives.linear import LinearObjective
from adadmm.shard.shard import Shard
from adadmm.shard.task import are_finite, is_finite

STANDSTILL = 1e-6  # of the terms that make up a row's change; below this, they cancel
CLEAR = 30  # times that, for a row to count as falling; near twins leave every row a change of about the same size


@dataclass(frozen=True, eq=False)
class DualPoint:
    slack: float | None  # Σ ℓ(z) + ℓ*(θ) − θ·z, or None if there is no θ in the conjugate's domain
    gradient: Floats  # Aᵀθ


@dataclass(frozen=True, eq=False)
class Bound(Query[DualPoint]):
    """The dual point θ = ℓ′ + W·A·step at x, and how far it is from being the derivative of the loss there."""

    ANSWER = DualPoint

    x: Floats
    step: Floats

    def of(self, shard: Shard) -> DualPoint:
        point, slack, gradient = shard.linear_point(self.x), 0.0, np.zeros(len(self.x))
        for run, block in point.objective.blocks():
            loss, z = block.loss, point.z[run]
            _, first, second = point.rows if block is point.objective else block.derivatives(z)
            change = loss.curve(second, block.times(self.step))
            theta = first + change
            if block.sharpness:
                change = theta - loss.derivatives(block.y, z).first
            slack += block.total(loss.slack(block.y, z, change))
            gradient += block.transposed_times(theta)
        if not np.isfinite(gradient).all():
            return DualPoint(None, np.zeros(len(self.x)))
        return DualPoint(slack if math.isfinite(slack) else None, gradient)

    def is_sound(self, answer: DualPoint, rows: ShardRows) -> bool:
        return is_finite(self.x.shape, answer.gradient) and are_finite(answer.slack)


@dataclass(frozen=True)
class Recession:
    rising: int  # rows whose loss grows without bound
    falling: int  # rows whose loss falls towards a limit that it never reaches


@dataclass(frozen=True, eq=False)
class Probe(Query[Recession]):
    """Whether f falls for ever along a direction."""

    ANSWER = Recession

    direction: Floats

    def of(self, shard: Shard) -> Recession:
        objective = shard.objective
        assert isinstance(objective, LinearObjective)
        costs, pays = objective.loss.drift(objective.y, objective.times(self.direction))
        largest = np.abs(self.direction).reshape(-1, objective.loss.outputs).max(axis=1)
        noise = STANDSTILL * objective.read().magnitudes(largest)
        return Recession(int((costs > noise).sum()), int((pays > CLEAR * noise).sum()))

    def is_sound(self, answer: Recession, rows: ShardRows) -> bool:
        return min(answer.rising, answer.falling) >= 0
