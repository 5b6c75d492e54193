"""Questions about f where all but a few features are zero, for several points in one pass.

`columns` are those features. Every point has their unknowns and the intercept's, and no others.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.queries.evaluation import Evaluate, Evaluation
from adadmm.queries.evidence import DualPoint
from adadmm.queries.query import Query, summed
from adadmm.shard.layers import ShardRows
from adadmm.shard.objectives.base import Detail
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support, pooled
from adadmm.shard.task import are_finite, is_finite


@dataclass(frozen=True, eq=False)
class Evaluations:
    each: tuple[Evaluation, ...]
    entries: int  # that the rows store for these features
    diagonal: Floats | None = None  # of the Hessian at the first point


@dataclass(frozen=True, eq=False)
class EvaluateEach(Query[Evaluations]):
    ANSWER = Evaluations

    columns: Ints
    points: tuple[Floats, ...]
    curved: Ints  # the places in `columns` of the features that curvature is taken on, with the intercept
    diagonal: bool = False

    def of(self, shard: Shard) -> Evaluations:
        objective, block = shard.narrowed(self.columns), shard.narrowed(self.columns[self.curved]).design
        points = objective.at_each(self.points)
        gradients = objective.transposed_times_each([point.rows.first for point in points])
        found = []
        for point, gradient in zip(points, gradients, strict=True):
            curvature = objective.sandwiched(block, point.row_curvature)
            is_usable = math.isfinite(point.value) and np.isfinite(gradient).all() and np.isfinite(curvature).all()
            overflow = Evaluation(math.inf, np.zeros(len(gradient)))
            found.append(Evaluation(point.value, gradient, curvature) if is_usable else overflow)
        diagonal = np.nan_to_num(points[0].diagonal) if self.diagonal else None
        return Evaluations(tuple(found), objective.design.entries, diagonal)

    @property
    def _one(self) -> Evaluate:
        return Evaluate(self.points[0], Detail.FULL, self.curved)

    def is_sound(self, answer: Evaluations, rows: ShardRows) -> bool:
        if self.diagonal and not is_finite(self.points[0].shape, answer.diagonal):
            return False
        is_whole = len(answer.each) == len(self.points) and answer.entries >= 0
        return is_whole and all(self._one.is_sound(each, rows) for each in answer.each)

    def on(self, support: Support) -> Self:
        within, own = support.among(self.columns)
        points = tuple(point[within.unknowns] for point in self.points)
        return replace(self, columns=own, points=points, curved=within.among(self.curved)[1])

    def combine(self, answers: Sequence[Evaluations], supports: Sequence[Support]) -> Evaluations:
        within = [support.among(self.columns)[0] for support in supports]
        each = tuple(self._one.combine(shares, within) for shares in zip(*(one.each for one in answers), strict=True))
        diagonals = [(one.diagonal, on) for one, on in zip(answers, within, strict=True) if one.diagonal is not None]
        return Evaluations(each, sum(one.entries for one in answers), pooled(diagonals) if self.diagonal else None)


@dataclass(frozen=True, eq=False)
class HessianRows:
    rows: Floats


@dataclass(frozen=True, eq=False)
class Cross(Query[HessianRows]):
    """Some rows of a block of the Hessian at x."""

    ANSWER = HessianRows

    columns: Ints
    x: Floats
    block: Ints  # the places in `columns` of its features
    wanted: Ints  # the places in `block` of the features whose rows these are, and then come the intercept's

    def of(self, shard: Shard) -> HessianRows:
        point = shard.narrowed(self.columns).at(self.x)
        return HessianRows(point.hessian_rows(shard.narrowed(self.columns[self.block]).design, self.wanted))

    def is_sound(self, answer: HessianRows, rows: ShardRows) -> bool:
        outputs = rows.loss.traits.outputs(len(rows.encoding.labels))
        shape = tuple(outputs * (len(each) + rows.loss.intercept) for each in (self.wanted, self.block))
        return is_finite(shape, answer.rows)

    def on(self, support: Support) -> Self:
        within, own = support.among(self.columns)
        across, block = within.among(self.block)
        return replace(self, columns=own, x=self.x[within.unknowns], block=block, wanted=across.among(self.wanted)[1])

    def combine(self, answers: Sequence[HessianRows], supports: Sequence[Support]) -> HessianRows:
        total = np.zeros([replace(supports[0], width=len(each)).size for each in (self.wanted, self.block)])
        for answer, support in zip(answers, supports, strict=True):
            within = support.among(self.columns)[0].among(self.block)[0]
            down, across = within.among(self.wanted)[0].unknowns, within.unknowns
            total[down if isinstance(down, slice) else np.ix_(down, np.r_[across])] += answer.rows
        return HessianRows(total)


@dataclass(frozen=True, eq=False)
class DualPoints:
    each: tuple[DualPoint, ...]


@dataclass(frozen=True, eq=False)
class BoundEach(Query[DualPoints]):
    """The dual point θ = ℓ′ + W·A·step at each point. Aᵀθ is for all the features."""

    ANSWER = DualPoints

    columns: Ints
    points: tuple[Floats, ...]
    curved: Ints  # the places in `columns` of the features that the steps move, with the intercept
    steps: tuple[Floats, ...]
    size: int  # all the unknowns

    def of(self, shard: Shard) -> DualPoints:
        objective, block = shard.narrowed(self.columns), shard.narrowed(self.columns[self.curved])
        loss, slacks, thetas = objective.loss, [], []
        for point, step in zip(objective.at_each(self.points), self.steps, strict=True):
            change = loss.curve(point.rows.second, block.times(step))
            slacks.append(objective.total(loss.slack(objective.y, point.z, change)))
            thetas.append(point.rows.first + change)
        found = []
        for slack, gradient in zip(slacks, shard.narrowed(None).transposed_times_each(thetas), strict=True):
            is_usable = math.isfinite(slack) and np.isfinite(gradient).all()
            found.append(DualPoint(slack if is_usable else None, np.nan_to_num(gradient)))
        return DualPoints(tuple(found))

    def is_sound(self, answer: DualPoints, rows: ShardRows) -> bool:
        shaped = all(is_finite((self.size,), each.gradient) and are_finite(each.slack) for each in answer.each)
        return shaped and len(answer.each) == len(self.points)

    def on(self, support: Support) -> Self:
        within, own = support.among(self.columns)
        block, curved = within.among(self.curved)
        points = tuple(point[within.unknowns] for point in self.points)
        steps = tuple(step[block.unknowns] for step in self.steps)
        size = self.size if isinstance(support.unknowns, slice) else len(support.unknowns)
        return replace(self, columns=own, points=points, curved=curved, steps=steps, size=size)

    def combine(self, answers: Sequence[DualPoints], supports: Sequence[Support]) -> DualPoints:
        by_point = zip(*(one.each for one in answers), strict=True)
        return DualPoints(tuple(summed(shares, supports) for shares in by_point))
