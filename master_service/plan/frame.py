"""The unknowns that a fit works with, and which of them each shard has."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.tasks import Holdout, LocalProblem
from master_service.plan.defaults import most_unknowns
from master_service.plan.problem import Problem
from master_service.shards.slot import Slot

Support: TypeAlias = Ints | slice  # where a shard's unknowns lie among the frame's


@dataclass(frozen=True, eq=False)
class Frame:
    problem: Problem
    metric: str  # hessian, diagonal or scalar
    holdout: Holdout | None = None
    columns: Ints | None = None  # the features that have unknowns, if not all; the others' coefficients are 0

    @property
    def width(self) -> int:
        return self.problem.width if self.columns is None else len(self.columns)

    @property
    def size(self) -> int:
        return (self.width + self.problem.intercept) * self.problem.outputs

    @property
    def is_narrow(self) -> bool:
        """Whether the master can hold each shard's curvature on all the unknowns."""
        return self.metric == "hessian" or self.size <= most_unknowns(len(self.problem.summary.present))

    def unknowns(self, features: Ints, width: int | None = None) -> Ints:
        """The positions of these features' unknowns, then the intercept's, among those of so many features."""
        rows = np.append(features, self.width if width is None else width) if self.problem.intercept else features
        return (rows[:, None] * self.problem.outputs + np.arange(self.problem.outputs)).ravel()

    @cached_property
    def within_problem(self) -> Support:
        return slice(None) if self.columns is None else self.unknowns(self.columns, self.problem.width)

    @cached_property
    def own_features(self) -> list[Ints | None]:
        """Under a diagonal metric, a shard of wide sparse data has unknowns only for the features that it holds."""
        problem = self.problem
        if self.metric != "diagonal" or self.is_narrow or not (problem.encoding.sparse and problem.is_linear):
            return [None] * len(problem.summary.present)
        own: list[Ints | None] = []
        for present in problem.summary.present:
            has = problem.shift != 0
            has[present] = True
            own.append(np.flatnonzero(has if self.columns is None else has[self.columns]))
        return own

    @cached_property
    def supports(self) -> list[Support]:
        return [slice(None) if features is None else self.unknowns(features) for features in self.own_features]

    def spread(self, x: Floats) -> list[Floats]:
        """Each shard's entries of x."""
        return [x[support] for support in self.supports]

    def pooled(self, shares: Iterable[Floats | None]) -> Floats:
        """The sum of a vector from each shard, or of a matrix if the frame is narrow."""
        total: Floats | None = None
        for share, support in zip(shares, self.supports, strict=True):
            assert share is not None
            total = np.zeros((self.size,) * share.ndim) if total is None else total
            total[support] += share
        assert total is not None
        return total

    def pose(self, slots: Sequence[Slot], backdrop: Floats | None = None) -> None:
        """Set each shard's f_i."""
        for slot, own, support in zip(slots, self.own_features, self.supports, strict=True):
            columns = self.columns if own is None else own if self.columns is None else self.columns[own]
            local = None if backdrop is None else backdrop[support]
            slot.problem, slot.iterate = LocalProblem(self.problem.shift, columns, self.holdout, local), None
