"""f_i(x) = Σ_j w_j ℓ(y_j, a_j·x + offset_j)"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.maths.design.design import Design
from adadmm.maths.losses.base import Derivatives, RowLoss
from adadmm.shard.objectives.base import Detail, Objective, Point
from adadmm.shard.objectives.running_gram import RunningGram


class LinearObjective(Objective):
    def __init__(self, loss: RowLoss, rows: Rows, weights: Floats | None, design_on: Callable[[Ints | None], Design]):
        """`design_on` gives the design on some of the objective's features, or on all of them."""
        assert rows.target is not None
        self.loss = loss
        self.y = rows.target
        self.offset = rows.offset
        self.weights = weights
        self.design_on = design_on
        self.design = design_on(None)
        self.gram = RunningGram(self.design, weights)
        self._weightless = np.flatnonzero(weights == 0) if weights is not None else np.zeros(0, int)

    @property
    def may_extrapolate(self) -> bool:
        return not self.sharpness

    def times(self, x: Floats) -> Floats:
        """A·x, with a column for each output if there are several."""
        z = self.design.times(x if self.loss.outputs == 1 else x.reshape(-1, self.loss.outputs))
        z[self._weightless] = 0  # an overflow in a row that does not count must not reach the sums
        return z

    def predictor(self, x: Floats) -> Floats:
        z = self.times(x)
        if self.offset is not None:
            z += self.offset
        return z

    def weighted(self, by_row: Floats) -> Floats:
        return by_row if self.weights is None else (by_row.T * self.weights).T

    def total(self, by_row: Floats) -> float:
        return float(by_row.sum() if self.weights is None else by_row @ self.weights)

    def transposed_times(self, by_row: Floats) -> Floats:
        """Aᵀ·(w·v), as a vector of unknowns."""
        return self.design.transposed_times(self.weighted(by_row)).ravel()

    def sandwiched(self, design: Design, entry: Callable[[int, int], Floats]) -> Floats:
        """Σ_j (a_j·a_jᵀ) ⊗ E_j, where `entry(k, m)` gives each row's E_km."""
        outputs = self.loss.outputs
        matrix = np.empty((design.width * outputs, design.width * outputs))
        for k in range(outputs):
            for m in range(k + 1):
                matrix[k::outputs, m::outputs] = matrix[m::outputs, k::outputs] = design.gram(entry(k, m))
        return matrix

    def derivatives(self, z: Floats) -> Derivatives:
        return self.loss.derivatives(self.y, z)

    def at(self, x: Floats) -> LinearPoint:
        return LinearPoint(self, x, self.predictor(x))

    def value(self, x: Floats) -> float:
        return self.at(x).value if self.sharpness else self.true_value(x)

    def true_value(self, x: Floats) -> float:
        return self.total(self.loss.value(self.y, self.predictor(x)))


class LinearPoint(Point):
    def __init__(self, objective: LinearObjective, x: Floats, z: Floats) -> None:
        self.objective = objective
        self.x = x
        self.z = z
        self.rows = objective.derivatives(z)
        self.value = objective.total(self.rows.value)
        self.reported = self.rows.second  # the rows' curvatures in the last `curvature` that was given here

    @property
    def true_value(self) -> float:
        objective = self.objective
        return objective.total(objective.loss.value(objective.y, self.z)) if objective.sharpness else self.value

    def _row_curvature(self, k: int, m: int) -> Floats:
        return self.objective.weighted(self.objective.loss.curvature(self.rows.second, k, m))

    @cached_property
    def gradient(self) -> Floats:
        return self.objective.transposed_times(self.rows.first)

    def hessian_on(self, design: Design) -> Floats:
        return self.objective.sandwiched(design, self._row_curvature)

    @cached_property
    def hessian(self) -> Floats:
        if self.objective.loss.outputs > 1:
            return self.hessian_on(self.objective.design)
        return self.objective.gram.exact(self.rows.second)

    @cached_property
    def rough_hessian(self) -> Floats:
        if self.objective.loss.outputs > 1:
            return self.hessian
        return self.objective.gram.rough(self.rows.second)

    @cached_property
    def diagonal(self) -> Floats:
        outputs = range(self.objective.loss.outputs)
        return self.objective.design.squares(np.stack([self._row_curvature(k, k) for k in outputs], 1)).ravel()

    def times(self, v: Floats) -> Floats:
        objective = self.objective
        return objective.transposed_times(objective.loss.curve(self.rows.second, objective.times(v)))

    def curvature(self, detail: Detail, columns: Ints | None) -> Floats:
        objective, self.reported = self.objective, self.rows.second
        if detail is Detail.ROUGH and objective.loss.outputs == 1:
            curvature, self.reported = objective.gram.rough(self.rows.second), objective.gram.rows
            return curvature
        return super().curvature(detail, None) if columns is None else self.hessian_on(objective.design_on(columns))

    def gram(self, curvature: Floats | None) -> tuple[Floats | None, float]:
        if curvature is None:
            return None, 0.0
        objective, outputs = self.objective, self.objective.loss.outputs
        own = [objective.loss.curvature(self.rows.second, k, k) for k in range(outputs)]
        row_curvature = sum(map(objective.total, own)) / outputs
        if outputs == 1 and len(self.z) and own[0].min() == own[0].max() > 0:
            return curvature / own[0][0], row_curvature
        ones = objective.weighted(np.ones(len(self.z)))
        if curvature.ndim == 1:
            return np.repeat(objective.design.squares(ones), outputs), row_curvature
        return np.kron(objective.design.gram(ones), np.eye(outputs)).astype(float), row_curvature
