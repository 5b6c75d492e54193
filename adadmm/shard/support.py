"""Where a shard's unknowns lie among those of a fit."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from adadmm.arrays import Ints
from adadmm.maths.curvature.structured import Structured
from adadmm.maths.metric import C


@dataclass(frozen=True, eq=False)
class Support:
    width: int  # the fit's features
    outputs: int = 1
    intercept: bool = False
    features: Ints | None = None  # those of them that it has, if not all

    @property
    def size(self) -> int:
        """The fit's unknowns."""
        return (self.width + self.intercept) * self.outputs

    @cached_property
    def unknowns(self) -> Ints | slice:
        """The positions of those that it has, which include the intercept's."""
        if self.features is None:
            return slice(None)
        rows = np.append(self.features, self.width) if self.intercept else self.features
        return (rows[:, None] * self.outputs + np.arange(self.outputs)).ravel()

    def own(self, array: C) -> C:
        """Its entries of a vector. A matrix goes only to a shard that has every unknown."""
        return array if isinstance(array, Structured) else array[self.unknowns]

    def among(self, features: Ints) -> tuple["Support", Ints]:
        """Its support in a fit of these features alone, and the positions of the same ones among its own."""
        if self.features is None:
            return replace(self, width=len(features)), features
        places = np.searchsorted(self.features, features)
        theirs = np.flatnonzero(places < np.searchsorted(self.features, features, side="right"))
        return replace(self, width=len(features), features=theirs), places[theirs]


def pooled(shares: Iterable[tuple[C, Support]]) -> C:
    """The sum of a vector, or of a matrix, from each shard."""
    total: Any = None
    for share, support in shares:
        if isinstance(share, Structured):
            total = share if total is None else total + share
            continue
        total = np.zeros((support.size,) * share.ndim) if total is None else total
        where = support.unknowns
        total[where if isinstance(where, slice) else np.ix_(*[where] * share.ndim)] += share
    return cast(C, total)
