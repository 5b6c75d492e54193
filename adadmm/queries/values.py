"""The value of f at many points."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from adadmm.arrays import Floats
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support


@dataclass(frozen=True, eq=False)
class Values:
    each: Floats  # infinite where anything overflows


@dataclass(frozen=True, eq=False)
class ValueEach(Query[Values]):
    ANSWER = Values

    points: Floats  # one in each row

    def of(self, shard: Shard) -> Values:
        values = np.array([shard.objective.true_value(x) for x in self.points])
        return Values(np.where(np.isfinite(values), values, np.inf))

    def is_sound(self, answer: Values, rows: ShardRows) -> bool:
        return answer.each.shape == (len(self.points),) and bool((answer.each > -np.inf).all())

    def on(self, support: Support) -> Self:
        return type(self)(self.points[:, support.unknowns])

    def combine(self, answers: Sequence[Values], supports: Sequence[Support]) -> Values:
        return Values(np.sum([answer.each for answer in answers], axis=0))
