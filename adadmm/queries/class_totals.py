"""How much weight each class has."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support


@dataclass(frozen=True, eq=False)
class ClassTotals:
    weights: tuple[float, ...]


@dataclass(frozen=True)
class Weigh(Query[ClassTotals]):
    ANSWER = ClassTotals

    def of(self, shard: Shard) -> ClassTotals:
        rows, classes = shard.rows, len(shard.description.encoding.labels)
        assert rows.target is not None
        totals = np.bincount(rows.target.astype(np.intp), rows.weights, classes)
        return ClassTotals(tuple(totals.astype(float).tolist()))

    def is_sound(self, answer: ClassTotals, rows: ShardRows) -> bool:
        return len(answer.weights) == len(rows.encoding.labels) and all(each >= 0 for each in answer.weights)

    def combine(self, answers: Sequence[ClassTotals], supports: Sequence[Support]) -> ClassTotals:
        return ClassTotals(tuple(map(sum, zip(*(each.weights for each in answers), strict=True))))
