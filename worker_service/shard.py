"""One shard on a worker: its rows, its f_i and its iterate."""

import math
from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.errors import InputError
from adadmm.maths.catalogue import loss_of, shard_data
from adadmm.maths.design.design import Design
from adadmm.maths.losses import Hinge, Huber, Loss
from adadmm.plugins import CustomLoss
from adadmm.tasks import (
    Bound,
    Describe,
    DualPoint,
    Evaluate,
    Evaluation,
    HeldOutLoss,
    Inform,
    Iterate,
    LocalProblem,
    Moments,
    Probe,
    Result,
    Score,
    ShardRows,
    Task,
    Visit,
)
from adadmm.text.names import shown
from worker_service.evidence import dual_point, recession
from worker_service.folds import held_out
from worker_service.information import information
from worker_service.moments import moments
from worker_service.objectives.base import Objective, Point
from worker_service.objectives.custom import CustomObjective
from worker_service.objectives.linear import LinearObjective, LinearPoint
from worker_service.objectives.smoothed import Smoothed
from worker_service.objectives.variance import NegativeVariance
from worker_service.update import update

LARGEST = 1e100  # sums of squares of anything larger come too near to overflowing


class Shard:
    _problem: LocalProblem
    _objective: Objective
    _iterate: Iterate

    def __init__(self, rows: Rows, description: ShardRows) -> None:
        self.rows = rows
        self._description = description
        self._loss = loss_of(description.loss, len(description.encoding.labels))
        self._is_posed = False
        self._visited: Point | None = None
        self._evaluated: Point | None = None

    def pose(self, problem: LocalProblem) -> None:
        """Set f_i. A problem that differs only in its backdrop keeps the per-row state."""
        if not (self._is_posed and _is_same_objective(problem, self._problem)):
            self._visited = self._evaluated = None
            objective = self._objective_of(problem, self._weights(problem, training=True))
            if self._is_posed and problem.holdout == self._problem.holdout:
                objective.go_on_from(self._objective)
            self._objective = objective
        self._problem, self._is_posed = problem, True

    def adopt(self, iterate: Iterate) -> None:
        self._iterate = iterate

    def perform(self, task: Task) -> Result:
        match task:
            case Describe():
                return self._describe()
            case Visit():
                return self._visit(task)
            case Evaluate():
                return self._evaluate(task)
            case Score():
                return self._score(task.x)
            case Bound():
                return self._bound(task)
            case Inform():
                point = self._point(task.x)
                assert isinstance(point, LinearPoint)
                return information(point, task)
            case Probe() if isinstance(self._objective, LinearObjective):
                return recession(self._objective, task.direction)
        raise TypeError(f"this shard cannot perform {type(task).__name__}")

    def _describe(self) -> Moments:
        summary = moments(self.rows, self._loss)
        for feature in summary.columns[summary.peak > LARGEST][:1]:
            name = shown(self._description.encoding.features[feature])
            raise InputError(f"column {name} has values beyond ±{LARGEST:g}; rescale it")
        if not (np.abs(summary.target_sums) < LARGEST).all() or not summary.weight < LARGEST:
            raise InputError("the target, the weights or the offset are so large that the loss overflows; rescale them")
        return summary

    def _visit(self, visit: Visit) -> Iterate:
        point, self._evaluated = self._point(self._iterate.x), None
        self._visited, answer = update(self._objective, point, self._iterate, visit, self._problem.backdrop)
        self._iterate = answer if answer.metric is not None else replace(answer, metric=self._iterate.metric)
        return answer

    def _evaluate(self, task: Evaluate) -> Evaluation:
        self._evaluated = self._point(task.x)
        found = self._objective.evaluate(self._evaluated, task)
        arrays = (array for array in (found.gradient, found.curvature) if array is not None)
        if math.isfinite(found.value) and all(np.isfinite(array).all() for array in arrays):
            return found
        return Evaluation(math.inf, np.zeros(len(task.x)))

    def _bound(self, task: Bound) -> DualPoint:
        """θ must use the very curvature that the step was found with, which a worker that has taken over lacks."""
        if isinstance(self._evaluated, LinearPoint) and np.array_equal(self._evaluated.x, task.x):
            return dual_point(self._evaluated, task.step)
        return DualPoint(None, np.zeros(len(task.x)))

    def _score(self, x: Floats) -> HeldOutLoss:
        weights = self._weights(self._problem, training=False)
        assert weights is not None
        value = self._objective_of(self._problem, weights).true_value(x)
        return HeldOutLoss(value if math.isfinite(value) else math.inf, float(weights.sum()))

    def _point(self, x: Floats) -> Point:
        for point in (self._visited, self._evaluated):
            if point is not None and np.array_equal(point.x, x):
                return point
        return self._objective.at(x)

    def _weights(self, problem: LocalProblem, *, training: bool) -> Floats | None:
        """A fold is left out by giving it no weight, so no rows are copied."""
        if problem.holdout is None:
            return self.rows.weights
        counts = held_out(self.rows, self._description.first, problem.holdout) != training
        return np.asarray(counts.astype(float) if self.rows.weights is None else counts * self.rows.weights)

    def _objective_of(self, problem: LocalProblem, weights: Floats | None) -> Objective:
        if isinstance(self._loss, CustomLoss):
            return CustomObjective(self._loss, shard_data(replace(self.rows, weights=weights)))
        if self._description.loss.loss == "pca":
            return self._variance(problem, weights)
        return self._linear(self._loss, problem, weights)

    def _linear(self, loss: Loss, problem: LocalProblem, weights: Floats | None) -> Objective:
        rows, intercept = self.rows, self._description.loss.intercept

        def design_on(among: Ints | None) -> Design:
            columns = problem.columns if among is None else among if problem.columns is None else problem.columns[among]
            return Design(rows, intercept=intercept, shift=problem.shift[: rows.numeric.shape[1]], columns=columns)

        return (Smoothed if isinstance(loss, Hinge | Huber) else LinearObjective)(loss, rows, weights, design_on)

    def _variance(self, problem: LocalProblem, weights: Floats | None) -> Objective:
        """Dense columns are centred outright, which loses no digits, and the others implicitly."""
        numeric, centre = self.rows.numeric, problem.shift.copy()
        shift = np.zeros(numeric.shape[1])
        if isinstance(numeric, np.ndarray):
            shift, centre[: len(shift)] = problem.shift[: len(shift)], 0
        return NegativeVariance(Design(self.rows, intercept=False, shift=shift), weights, centre)


def _is_same_objective(first: LocalProblem, second: LocalProblem) -> bool:
    same_columns = np.array_equal(first.columns, second.columns)  # type: ignore[arg-type]
    return same_columns and first.holdout == second.holdout and np.array_equal(first.shift, second.shift)
