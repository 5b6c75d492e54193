"""The value, the gradient and the curvature of f at a point."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.metric import Curvature, has_finite_entries
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.objectives.base import Detail
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support, pooled
from adadmm.shard.task import are_finite, is_finite


@dataclass(frozen=True, eq=False)
class Evaluation:
    value: float  # infinite if anything overflows, and then the rest means nothing
    gradient: Floats
    curvature: Curvature | None = None
    gram: Curvature | None = None
    row_curvature: float = 0.0  # the sum of the rows' second derivatives


@dataclass(frozen=True, eq=False)
class Evaluate(Query[Evaluation]):
    ANSWER = Evaluation

    x: Floats
    curvature: Detail = Detail.NONE
    columns: Ints | None = None  # the features that curvature is taken on, with the intercept, if not all
    gram: bool = False  # also give the curvature that the rows would have if each had 1
    of_stand_in: bool = False  # and not of f_i itself

    def of(self, shard: Shard) -> Evaluation:
        curved = self.curvature.is_matrix and self.columns is None
        point = shard.visit_point(self.x, curved=curved) if self.of_stand_in else shard.point(self.x, curved=curved)
        curvature = None if self.curvature is Detail.NONE else point.curvature(self.curvature, self.columns)
        arrays = (array for array in (point.gradient, curvature) if array is not None)
        if not (math.isfinite(value := point.true_value) and all(map(has_finite_entries, arrays))):
            return Evaluation(math.inf, np.zeros(len(self.x)))
        gram, row_curvature = point.gram(curvature) if self.gram else (None, 0.0)
        return Evaluation(value, point.gradient, curvature, gram, row_curvature)

    def is_sound(self, answer: Evaluation, rows: ShardRows) -> bool:
        if not is_finite(self.x.shape, answer.gradient):
            return False
        if answer.value == math.inf or self.curvature is Detail.NONE:
            return (
                answer.value > -math.inf
                and answer.curvature is answer.gram is None
                and are_finite(answer.row_curvature)
            )
        size = len(self.x)
        if self.columns is not None:
            size = rows.loss.traits.outputs(len(rows.encoding.labels)) * (len(self.columns) + rows.loss.intercept)
        shape = (size,) if self.curvature is Detail.DIAGONAL else (size, size)
        shaped = is_finite(shape, answer.curvature) and (answer.gram is None or is_finite(shape, answer.gram))
        return shaped and are_finite(answer.value, answer.row_curvature)

    def on(self, support: Support) -> Self:
        columns = None if self.columns is None else support.among(self.columns)[1]
        return replace(self, x=self.x[support.unknowns], columns=columns)

    def combine(self, answers: Sequence[Evaluation], supports: Sequence[Support]) -> Evaluation:
        if self.columns is None:
            return super().combine(answers, supports)
        total = super().combine([replace(each, curvature=None, gram=None) for each in answers], supports)
        shares = zip(answers, (support.among(self.columns)[0] for support in supports), strict=True)
        return replace(
            total, curvature=pooled((each.curvature, on) for each, on in shares if each.curvature is not None)
        )
