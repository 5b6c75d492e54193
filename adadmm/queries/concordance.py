"""How well a model orders the times at which rows end."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.survival.concordance import Histories
from adadmm.queries.query import Query
from adadmm.queries.scoring import Scoring
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support
from adadmm.shard.task import is_finite


@dataclass(frozen=True, eq=False)
class Concord:
    rows: Floats  # of each group
    histories: Histories | None = None
    # Private rows are paired only within their shard: the `Pairs` of all the rows, and then of each group.
    pairs: Floats | None = None


@dataclass(frozen=True, eq=False)
class Pair(Query[Concord]):
    ANSWER = Concord

    scoring: Scoring

    def of(self, shard: Shard) -> Concord:
        scored, groups = self.scoring.rows_of(shard)
        histories, rows = scored.histories(groups), np.bincount(groups, minlength=self.scoring.groups).astype(float)
        if not shard.rows.least_summed:
            return Concord(rows, histories.bounded())
        return Concord(rows, pairs=np.array([histories.pairs(group) for group in (None, *range(len(rows)))]))

    def is_sound(self, answer: Concord, rows: ShardRows) -> bool:
        groups, histories = self.scoring.groups, answer.histories
        if histories is None:
            return is_finite((groups,), answer.rows) and is_finite((groups + 1, 2), answer.pairs)
        shapes = {each.shape for each in vars(histories).values() if isinstance(each, np.ndarray)}
        is_whole = len(shapes) == 1 and is_finite((histories.times.size,), histories.times, histories.weights)
        return is_whole and is_finite((groups,), answer.rows) and 0 <= histories.halvings < 64

    def on(self, support: Support) -> Self:
        return self

    def combine(self, answers: Sequence[Concord], supports: Sequence[Support]) -> Concord:
        rows = np.sum([each.rows for each in answers], axis=0)
        if pairs := [each.pairs for each in answers if each.pairs is not None]:
            return Concord(rows, pairs=np.sum(pairs, axis=0))
        return Concord(rows, Histories.joined([each.histories for each in answers if each.histories]).bounded())
