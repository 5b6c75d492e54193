"""A question whose answer is the same however the rows are sharded, and whatever was asked before."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Generic, Self, TypeVar

import numpy as np

from adadmm.shard.shard import Shard
from adadmm.shard.support import Support, pooled
from adadmm.shard.task import Task

A = TypeVar("A")


class Query(Task, Generic[A]):
    """Queries and answers are frozen dataclasses. Unless they say otherwise, their arrays run over the unknowns."""

    @abstractmethod
    def of(self, shard: Shard) -> A: ...

    def on(self, support: Support) -> Self:
        """As it is put to a shard that has only some of the unknowns."""
        own = {name: value[support.unknowns] for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **own)  # type: ignore[type-var]

    def combine(self, answers: Sequence[A], supports: Sequence[Support]) -> A:
        return summed(answers, supports)


def summed(answers: Sequence[A], supports: Sequence[Support]) -> A:
    """Field by field. What any shard lacks is None."""
    sums = {name: _sum([getattr(each, name) for each in answers], supports) for name in vars(answers[0])}
    return type(answers[0])(**sums)


def _sum(shares: Sequence[Any], supports: Sequence[Support]) -> Any:
    if any(share is None for share in shares):
        return None
    return pooled(zip(shares, supports, strict=True)) if getattr(shares[0], "ndim", 0) else sum(shares)
