"""How the columns, and some combinations of them, overlap. It tells what the Gram matrix does, in more digits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.design.design import Design
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support
from adadmm.shard.task import is_finite

RUN_CELLS = 1 << 22  # of the combinations, that are held at once


@dataclass(frozen=True, eq=False)
class Overlaps:
    products: Floats  # AᵀWA; or with combinations V, AᵀW·AV above (AV)ᵀW·AV


@dataclass(frozen=True, eq=False)
class Overlap(Query[Overlaps]):
    """A is these features and the intercept, whatever the problem's own, and W the weights of the rows that it fits."""

    ANSWER = Overlaps

    columns: Ints
    combinations: Floats | None = None

    def of(self, shard: Shard) -> Overlaps:
        rows, weights, combinations = shard.rows, shard.weights(shard.problem, training=True), self.combinations
        weights = np.ones(len(rows)) if weights is None else weights
        shard.meter.rows += len(rows)

        def design_of(run: slice) -> Design:
            intercept, shift = shard.description.loss.intercept, shard.problem.shift[: rows.numeric.shape[1]]
            return Design(rows.between(run.start, run.stop), intercept=intercept, shift=shift, columns=self.columns)

        if combinations is None:
            return Overlaps(design_of(slice(0, len(rows))).gram(weights))
        products, length = np.zeros(self._shape(shard.description)), RUN_CELLS // combinations.shape[1]
        for run in (slice(start, min(start + length, len(rows))) for start in range(0, len(rows), length)):
            combined = (design := design_of(run)).times(combinations)
            weighted = weights[run, None] * combined
            products += np.vstack([design.transposed_times(weighted), combined.T @ weighted])
        return Overlaps(products)

    def _shape(self, rows: ShardRows) -> tuple[int, int]:
        width = len(self.columns) + rows.loss.intercept
        return (width, width) if self.combinations is None else (width + (count := self.combinations.shape[1]), count)

    def is_sound(self, answer: Overlaps, rows: ShardRows) -> bool:
        return is_finite(self._shape(rows), answer.products)

    def on(self, support: Support) -> Self:
        return self

    def combine(self, answers: Sequence[Overlaps], supports: Sequence[Support]) -> Overlaps:
        return Overlaps(sum((each.products for each in answers[1:]), answers[0].products))
