"""How well a model predicts the rows: those that the shard's problem holds out, or those that it fits."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.catalogue import loss_of
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.scores.discreet import Spreads, discreet_cells, discreet_groups, kinds_of, pooled_concordant
from adadmm.maths.scores.ranks import KEY_BITS, Cells, Splits
from adadmm.maths.scores.scored import Scored, has_outcomes
from adadmm.maths.scores.totals import Totals
from adadmm.queries.query import Query
from adadmm.shard.layers import ShardRows
from adadmm.shard.shard import Shard
from adadmm.shard.support import Support
from adadmm.shard.task import is_finite
from adadmm.spec.keys import BY

A = TypeVar("A")


@dataclass(frozen=True, eq=False)
class Scoring:
    """A model in the user's coordinates, as its file has it, and the rows to score."""

    coefficients: Floats  # features, or outputs × features
    intercept: Floats  # for each output, or else the thresholds
    held_out: bool = False
    groups: int = 1  # with more, the rows go by their key `by`, and the last group has those that have none

    def rows_of(self, shard: Shard) -> tuple[Scored, Ints]:
        """With each row's group. Private rows of small groups are in the last."""
        rows, weights = shard.rows, shard.weights(shard.problem, training=not self.held_out)
        shard.meter.rows += len(rows)
        scored = Scored.of(shard.loss, rows, weights, self.coefficients, self.intercept)
        counts = (scored.weights > 0) & ~np.isnan(scored.y)
        scored = scored.of_rows(counts)
        if self.groups == 1:
            return scored, np.zeros(len(scored), np.intp)
        groups = np.where(rows.keys[BY] < 0, self.groups - 1, rows.keys[BY])[counts].astype(np.intp)
        least = rows.least_summed
        return scored, discreet_groups(groups, self.groups, kinds_of(scored), least) if least else groups


class _OfScoring(Query[A]):
    def on(self, support: Support) -> Self:
        """No array runs over the unknowns."""
        return self


@dataclass(frozen=True, eq=False)
class Total(_OfScoring[Totals]):
    ANSWER = Totals

    scoring: Scoring

    def of(self, shard: Shard) -> Totals:
        return Totals.of(*self.scoring.rows_of(shard), self.scoring.groups)

    def is_sound(self, answer: Totals, rows: ShardRows) -> bool:
        """An extreme row may be predicted as infinite."""
        groups, classes = (self.scoring.groups,), len(rows.encoding.labels)
        shapes = [groups] * (len(vars(answer)) - 2) + [(*groups, loss_of(rows.loss, classes).columns)] * 2
        return [each.shape for each in vars(answer).values()] == shapes and is_finite(groups, answer.rows)

    def combine(self, answers: Sequence[Totals], supports: Sequence[Support]) -> Totals:
        return Totals.pooled(answers)


@dataclass(frozen=True, eq=False)
class Ranking:
    cells: Cells
    concordant: Floats | None = None  # the weight of each group's such pairs, if its cells are private and too coarse
    spreads: Spreads | None = None  # of one private shard's cells, which are not yet merged


@dataclass(frozen=True, eq=False)
class Rank(_OfScoring[Ranking]):
    """Sum the rows in cells. Private rows choose their own, which are the same with and without `by_group`."""

    ANSWER = Ranking

    scoring: Scoring
    splits: Splits
    output: int = 0  # the class that is ranked against the others, if there are several outputs
    by_group: bool = False

    def of(self, shard: Shard) -> Ranking:
        scored, groups = self.scoring.rows_of(shard)
        rows = Cells.of(scored, self.output, groups if self.by_group else None)
        if not shard.rows.least_summed:
            return Ranking(self.splits.cut(rows))
        cells, spreads = discreet_cells(scored, self.output, groups, shard.rows.least_summed)
        cells, of_classes = cells if self.by_group else cells.ungrouped(), has_outcomes(shard.loss)
        exact = rows.merged(rows.low)
        within = np.array([exact.of_group(k).concordant(of_classes=of_classes) for k in range(self._groups)])
        return Ranking(cells, within, spreads)

    def is_sound(self, answer: Ranking, rows: ShardRows) -> bool:
        cells = answer.cells
        if any(each.shape != (cells.low.size,) for each in vars(cells).values()):
            return False
        if answer.spreads is not None and not (
            all(each.shape == (len(cells), 2) for each in vars(answer.spreads).values())
            and is_finite((self._groups,), answer.concordant)
        ):
            return False
        return bool(((cells.low >= 0) & (cells.low <= cells.high) & (cells.rows > 0)).all())

    def combine(self, answers: Sequence[Ranking], supports: Sequence[Support]) -> Ranking:
        """Pairs of private rows from two shards are weighed by their runs."""
        cells = Cells.joined([each.cells for each in answers])
        if any(each.spreads is None for each in answers):
            return Ranking(self.splits.cut(cells))
        within = np.array([each.concordant for each in answers])
        concordant = np.zeros(self._groups)
        for group in range(self._groups):
            runs = [each.spreads[each.cells.low >> KEY_BITS == group] for each in answers if each.spreads]
            concordant[group] = pooled_concordant(runs, within[:, group].tolist())
        return Ranking(cells.merged(cells.low), concordant)

    @property
    def _groups(self) -> int:
        return self.scoring.groups if self.by_group else 1


@dataclass(frozen=True, eq=False)
class ConstantFit:
    value: float
    slope: float  # in the intercept, if there is only one
    curvature: float
    target_sums: Floats


@dataclass(frozen=True, eq=False)
class TryConstant(_OfScoring[ConstantFit]):
    """The loss of the model without its coefficients."""

    ANSWER = ConstantFit

    scoring: Scoring

    def of(self, shard: Shard) -> ConstantFit:
        scoring, loss = self.scoring, shard.loss
        scored = replace(scoring, coefficients=np.zeros_like(scoring.coefficients), groups=1).rows_of(shard)[0]
        assert isinstance(loss, RowLoss)
        value, *derivatives = loss.derivatives(scored.y, scored.z)
        slope, curvature = (float(scored.weights @ each) if each.ndim == 1 else 0.0 for each in derivatives)
        sums = loss.target_sums(scored.y, scored.weights, scored.offset)
        return ConstantFit(float(scored.weights @ value), slope, curvature, sums)

    def is_sound(self, answer: ConstantFit, rows: ShardRows) -> bool:
        return answer.target_sums.ndim == 1

    def combine(self, answers: Sequence[ConstantFit], supports: Sequence[Support]) -> ConstantFit:
        return ConstantFit(*(sum(getattr(each, name) for each in answers) for name in vars(answers[0])))  # type: ignore[arg-type]
