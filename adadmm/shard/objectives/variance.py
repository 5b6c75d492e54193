"""f_i(x) = −½ Σ_j w_j ((a_j − centre)·x)², which is concave: the loss of principal components."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.rows import Rows
from adadmm.maths.design.design import Design
from adadmm.maths.lanczos import Lanczos
from adadmm.maths.metric import Curvature
from adadmm.shard.objectives.base import Meter, Objective, Point

LANCZOS_STEPS = 20  # the estimate only sets ρ, which has a wide margin


class NegativeVariance(Objective):
    def __init__(
        self, rows: Rows, weights: Floats | None, centre: Floats, meter: Meter, deflation: Floats | None = None
    ) -> None:
        """Dense columns are centred outright, which loses no digits, and the others implicitly, to stay sparse.

        The rows are projected off the orthonormal rows of `deflation`.
        """
        shift, self.centre = np.zeros(rows.numeric.shape[1]), centre.copy()
        if isinstance(rows.numeric, np.ndarray):
            shift, self.centre[: len(shift)] = centre[: len(shift)], 0
        self.design = Design(rows, intercept=False, shift=shift)
        self.weights = np.ones(len(rows)) if weights is None else weights
        self.meter, self._deflation = meter, deflation

    def scatter_times(self, v: Floats) -> Floats:
        self.meter.rows += 2 * self.design.rows
        v = self._projected(v)
        scores = self.weights * (self.design.times(v) - self.centre @ v)
        return self._projected(self.design.transposed_times(scores) - self.centre * scores.sum())

    @cached_property
    def scatter(self) -> Floats:
        self.meter.rows += 2 * self.design.rows
        cross = np.outer(self.design.transposed_times(self.weights) - self.centre * self.weights.sum() / 2, self.centre)
        return self._projected(self._projected(self.design.gram(self.weights) - (cross + cross.T)).T)

    def _projected(self, v: Floats) -> Floats:
        return v if self._deflation is None else v - self._deflation.T @ (self._deflation @ v)

    def at(self, x: Floats, *, curved: bool = False) -> Point:
        return VariancePoint(self, x)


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

    def gram(self, curvature: Curvature | None) -> tuple[None, float]:
        """In place of the rows' curvature, the size of the shard's largest, which ρ must exceed."""
        lanczos = Lanczos(len(self.x))
        while not lanczos.is_done(LANCZOS_STEPS):
            lanczos.add(self.objective.scatter_times(lanczos.probe))
            if self.objective.meter.is_late():
                break
        return None, lanczos.leading()[0]
