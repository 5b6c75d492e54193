"""How steeply f falls or rises at several points along a line, in one pass."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adadmm.arrays import Floats
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support
from adadmm.shard.task import is_finite

OVERFLOW = 1e290  # stands for any slope beyond it, and leaves room to add up the shards'


@dataclass(frozen=True, eq=False)
class Slopes:
    slopes: Floats  # for each length


@dataclass(frozen=True, eq=False)
class Search(Query[Slopes]):
    """The derivative of f(x + t·step) in t, at each of the lengths. It keeps its digits where the values would not."""

    ANSWER = Slopes

    x: Floats
    step: Floats
    lengths: Floats

    def of(self, shard: Shard) -> Slopes:
        point, slopes = shard.linear_point(self.x), np.zeros(len(self.lengths))
        for run, block in point.objective.blocks():
            z, move = point.z[run], block.times(self.step)
            weighted = block.weighted(move)
            slopes += [np.vdot(weighted, block.loss.slope(block.y, z + length * move)) for length in self.lengths]
        return Slopes(np.where(np.abs(slopes) < OVERFLOW, slopes, OVERFLOW))

    def is_sound(self, answer: Slopes, rows: ShardRows) -> bool:
        return is_finite(self.lengths.shape, answer.slopes)

    def on(self, support: Support) -> Self:
        return replace(self, x=self.x[support.unknowns], step=self.step[support.unknowns])

    def combine(self, answers: Sequence[Slopes], supports: Sequence[Support]) -> Slopes:
        return Slopes(np.sum([each.slopes for each in answers], axis=0))
