"""The groups that folds must keep whole, if they are few enough to be dealt out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support
from adadmm.spec.keys import GROUP

MOST_DEALT = 2_000  # groups; with more, chance alone leaves no fold short


@dataclass(frozen=True)
class GroupKeys:
    keys: tuple[int, ...] = ()  # none if they are too many, or if an owner may not name one of them


@dataclass(frozen=True)
class ListGroups(Query[GroupKeys]):
    ANSWER = GroupKeys

    def of(self, shard: Shard) -> GroupKeys:
        keys, counts = np.unique(shard.rows.keys[GROUP], return_counts=True)
        may_list = len(keys) <= MOST_DEALT and counts.min() >= shard.rows.least_summed
        return GroupKeys(tuple(keys.tolist()) if may_list else ())

    def is_sound(self, answer: GroupKeys, rows: ShardRows) -> bool:
        return len(answer.keys) <= MOST_DEALT

    def combine(self, answers: Sequence[GroupKeys], supports: Sequence[Support]) -> GroupKeys:
        keys = {key for each in answers for key in each.keys}
        return GroupKeys(tuple(sorted(keys)) if len(keys) <= MOST_DEALT and all(each.keys for each in answers) else ())
