"""f_i(x) = −½ Σ_j w_j ((a_j − centre)·x)², which is concave: the loss of principal components."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.design.design import Design
from adadmm.maths.lanczos import Lanczos
from adadmm.tasks import Evaluate, Evaluation
from worker_service.objectives.base import Objective, Point

LANCZOS_STEPS = 20


class NegativeVariance(Objective):
    def __init__(self, design: Design, weights: Floats | None, centre: Floats) -> None:
        """The centre is taken off implicitly, so that sparse data stays sparse."""
        self.design = design
        self.weights = np.ones(design.rows) if weights is None else weights
        self.centre = centre

    def scatter_times(self, v: Floats) -> Floats:
        scores = self.weights * (self.design.times(v) - self.centre @ v)
        return np.asarray(self.design.transposed_times(scores) - self.centre * scores.sum())

    @cached_property
    def scatter(self) -> Floats:
        cross = np.outer(self.design.transposed_times(self.weights) - self.centre * self.weights.sum() / 2, self.centre)
        return self.design.gram(self.weights) - (cross + cross.T)

    def at(self, x: Floats) -> Point:
        return VariancePoint(self, x)

    def evaluate(self, point: Point, task: Evaluate) -> Evaluation:
        """With `gram`, the row curvature is the size of the shard's largest curvature, which ρ must exceed."""
        if not task.gram:
            return Evaluation(point.value, point.gradient)
        lanczos = Lanczos(len(task.x))
        while not lanczos.is_done(LANCZOS_STEPS):
            lanczos.add(self.scatter_times(lanczos.probe))
        return Evaluation(point.value, point.gradient, row_curvature=lanczos.leading()[0])


class VariancePoint(Point):
    def __init__(self, objective: NegativeVariance, x: Floats) -> None:
        self.objective = objective
        self.x = x
        self._gradient = self.times(x)
        self.value = float(self._gradient @ x) / 2

    @property
    def gradient(self) -> Floats:
        return self._gradient

    @property
    def hessian(self) -> Floats:
        return -self.objective.scatter

    @property
    def diagonal(self) -> Floats:
        """Zeros, since it only preconditions a system that ρ dominates."""
        return np.zeros(len(self.x))

    def times(self, v: Floats) -> Floats:
        return -self.objective.scatter_times(v)
