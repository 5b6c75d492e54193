"""One shard on a worker: its rows, its f_i and its iterate."""

from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.maths.catalogue import loss_of
from adadmm.maths.design.design import Design
from adadmm.maths.losses.base import KinkedLoss, RowLoss
from adadmm.maths.losses.plugged import PluggedLoss, shard_data
from adadmm.shard.folds import held_out
from adadmm.shard.layers import Iterate, LocalProblem, ShardRows
from adadmm.shard.objectives.base import Objective, Point
from adadmm.shard.objectives.custom import CustomObjective
from adadmm.shard.objectives.linear import LinearObjective, LinearPoint
from adadmm.shard.objectives.smoothed import Smoothed
from adadmm.shard.objectives.variance import NegativeVariance


class Shard:
    problem: LocalProblem
    objective: Objective
    iterate: Iterate

    def __init__(self, rows: Rows, description: ShardRows) -> None:
        self.rows, self.description = rows, description
        self.loss = loss_of(description.loss, len(description.encoding.labels))
        self.visited: Point | None = None  # f_i at the iterate's x
        self._asked: Point | None = None  # and at the last other x
        self._is_posed = False

    def pose(self, problem: LocalProblem) -> None:
        """Set f_i. A problem that differs only in its pooled curvature keeps the per-row state."""
        if not (self._is_posed and _is_same_objective(problem, self.problem)):
            self.visited = self._asked = None
            objective = self.objective_of(problem, self.weights(problem, training=True))
            if self._is_posed and problem.holdout == self.problem.holdout:
                objective.go_on_from(self.objective)
            self.objective = objective
        self.problem, self._is_posed = problem, True

    def point(self, x: Floats) -> Point:
        for point in (self.visited, self._asked):
            if point is not None and np.array_equal(point.x, x):
                return point
        self._asked = self.objective.at(x)
        return self._asked

    def linear_point(self, x: Floats) -> LinearPoint:
        point = self.point(x)
        assert isinstance(point, LinearPoint)
        return point

    def advance(self, point: Point, iterate: Iterate) -> None:
        """End a visit, which may have changed a smoothed f_i."""
        self.visited, self._asked = point, None
        self.iterate = iterate if iterate.metric is not None else replace(iterate, metric=self.iterate.metric)

    def weights(self, problem: LocalProblem, *, training: bool) -> Floats | None:
        """A fold is left out by giving it no weight, so no rows are copied."""
        if problem.holdout is None:
            return self.rows.weights
        counts = held_out(self.rows, self.description.first, problem.holdout) != training
        return np.asarray(counts.astype(float) if self.rows.weights is None else counts * self.rows.weights)

    def objective_of(self, problem: LocalProblem, weights: Floats | None) -> Objective:
        """The one place where the kind of a loss decides how it is evaluated."""
        # The objective must not refer back to the shard, or the rows would outlive their job until a collection.
        rows, loss, intercept = self.rows, self.loss, self.description.loss.intercept
        shift = problem.shift[: rows.numeric.shape[1]]

        def design_on(among: Ints | None) -> Design:
            columns = problem.columns if among is None else among if problem.columns is None else problem.columns[among]
            return Design(rows, intercept=intercept, shift=shift, columns=columns)

        if isinstance(loss, RowLoss):
            return (Smoothed if isinstance(loss, KinkedLoss) else LinearObjective)(loss, rows, weights, design_on)
        if isinstance(loss, PluggedLoss):
            return CustomObjective(loss.plugin, shard_data(replace(rows, weights=weights)))
        return NegativeVariance(rows, weights, problem.shift)


def _is_same_objective(first: LocalProblem, second: LocalProblem) -> bool:
    same_columns = np.array_equal(first.columns, second.columns)  # type: ignore[arg-type]
    return same_columns and first.holdout == second.holdout and np.array_equal(first.shift, second.shift)
