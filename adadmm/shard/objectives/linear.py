"""f_i(x) = Σ_j w_j ℓ(y_j, a_j·x + offset_j)"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.curvature.kronecker import Kronecker
from adadmm.maths.design.crossed import Crossed
from adadmm.maths.design.design import Design
from adadmm.maths.losses.base import Derivatives, RowLoss
from adadmm.maths.metric import Curvature
from adadmm.shard.objectives.base import Detail, Meter, Objective, Point


@dataclass(eq=False)
class LinearObjective(Objective):
    loss: RowLoss
    design: Design
    y: Floats
    offset: Floats | None
    weights: Floats | None
    meter: Meter = field(default_factory=Meter)
    design_on: Callable[[Ints], Design] | None = None  # gives the design on some of these features
    crossed: Crossed | None = None  # forms the Hessian, if that is bordered

    def __post_init__(self) -> None:
        self._weightless = np.zeros(0, int) if self.weights is None else np.flatnonzero(self.weights == 0)
        self.fixed_hessian: Curvature | None = None  # of a quadratic loss

    @property
    def may_extrapolate(self) -> bool:
        return not self.sharpness

    def read(self) -> Design:
        """The design, for one pass over it."""
        self.meter.rows += self.design.rows
        return self.design

    def blocks(self) -> Iterator[tuple[slice, LinearObjective]]:
        """One pass, in runs of rows that stay in the cache for whatever is asked of them."""
        self.read()
        return iter(self._blocks)

    @cached_property
    def _blocks(self) -> list[tuple[slice, LinearObjective]]:
        return [(run, self._of_rows(run, design, Meter())) for run, design in self.design.blocks()]

    def take(self, rows: Ints, factors: Floats | None = None) -> LinearObjective:
        """Of a copy of some rows, with their weights multiplied by the factors."""
        taken = self._of_rows(rows, self.design.take(rows), self.meter)
        self.meter.rows += len(rows)
        return taken if factors is None else replace(taken, weights=taken.weighted(factors))

    def on(self, features: Ints) -> LinearObjective:
        """With all the other features at zero."""
        assert self.design_on is not None
        return LinearObjective(self.loss, self.design_on(features), self.y, self.offset, self.weights, self.meter)

    def _of_rows(self, rows: Ints | slice, design: Design, meter: Meter) -> LinearObjective:
        offset, weights = (None if each is None else each[rows] for each in (self.offset, self.weights))
        return LinearObjective(self.loss, design, self.y[rows], offset, weights, meter)

    def times(self, x: Floats) -> Floats:
        """A·x, with a column for each output if there are several."""
        z = self.read().times(x if self.loss.outputs == 1 else x.reshape(-1, self.loss.outputs))
        z[self._weightless] = 0  # an overflow in a row that does not count must not reach the sums
        return z

    def predictor(self, x: Floats) -> Floats:
        return self._with_offset(self.times(x))

    def _with_offset(self, z: Floats) -> Floats:
        if self.offset is not None:
            z += self.offset
        if self.loss.traits.has_edges:
            z[self._weightless] = self.loss.traits.inside
        return z

    def weighted(self, by_row: Floats) -> Floats:
        return by_row if self.weights is None else (by_row.T * self.weights).T

    def total(self, by_row: Floats) -> float:
        return float(by_row.sum() if self.weights is None else by_row @ self.weights)

    def transposed_times(self, by_row: Floats) -> Floats:
        """Aᵀ·(w·v), as a vector of unknowns."""
        return self.read().transposed_times(self.weighted(by_row)).ravel()

    def transposed_times_each(self, vectors: Sequence[Floats]) -> list[Floats]:
        """`transposed_times` of each, in one pass."""
        if len(vectors) == 1:
            return [self.transposed_times(vectors[0])]
        products = self.read().transposed_times(self.weighted(np.vstack([each.T for each in vectors]).T))
        return [each.ravel() for each in np.hsplit(products, len(vectors))]

    def sandwiched(self, design: Design, entry: Callable[[int, int], Floats]) -> Floats:
        """Σ_j (a_j·a_jᵀ) ⊗ E_j, where `entry(k, m)` gives each row's E_km."""
        outputs = self.loss.outputs
        matrix = np.empty((design.width * outputs, design.width * outputs))
        for k in range(outputs):
            for m in range(k + 1):
                matrix[k::outputs, m::outputs] = matrix[m::outputs, k::outputs] = design.gram(entry(k, m))
        return matrix

    def gram(self, w: Floats) -> Curvature:
        """Aᵀ·diag(w)·A, in the form that the Hessian has."""
        design = self.read()
        return (self.crossed or design).gram(w)

    def derivatives(self, z: Floats) -> Derivatives:
        return self.loss.derivatives(self.y, z)

    def at(self, x: Floats, *, curved: bool = False) -> LinearPoint:
        return self.summed(x) if curved and not self.crossed else LinearPoint(self, x, self.predictor(x))

    def at_each(self, points: Sequence[Floats]) -> list[LinearPoint]:
        """`at` each, in one pass."""
        if len(points) == 1:
            return [self.at(points[0])]
        outputs = self.loss.outputs
        z = self.read().times(np.hstack([x.reshape(-1, outputs) for x in points]))
        z[self._weightless] = 0
        parts = (each[:, 0] if outputs == 1 else each for each in np.hsplit(np.asfortranarray(z), len(points)))
        return [LinearPoint(self, x, self._with_offset(part.copy("K"))) for x, part in zip(points, parts, strict=True)]

    def summed(self, x: Floats, look: Callable[[slice, LinearPoint], None] | None = None) -> LinearPoint:
        """The value, the gradient and the Hessian in one pass. `look` is shown each block on the way."""
        outputs, fixed = self.loss.outputs, self.fixed_hessian
        point = LinearPoint(self, x, np.empty(len(self.y) if outputs == 1 else (len(self.y), outputs)))
        point.value, point.gradient = 0.0, np.zeros(len(x))
        point.hessian = np.zeros((len(x), len(x))) if fixed is None else fixed
        for run, block in self.blocks():
            part = block.at(x)
            if fixed is None and outputs == 1:
                part.gradient, part.hessian = block.design.sums(*map(block.weighted, part.rows[1:]))
            point.z[run] = part.z
            point.value += part.value
            point.gradient += part.gradient
            if fixed is None:
                point.hessian += part.hessian
            if look:
                look(run, part)
        self.fixed_hessian = point.hessian if self.loss.is_quadratic else None
        return point

    def value(self, x: Floats) -> float:
        return self.at(x).value if self.sharpness else self.true_value(x)

    def true_value(self, x: Floats) -> float:
        return sum(block.total(self.loss.value(block.y, block.predictor(x))) for _, block in self.blocks())


class LinearPoint(Point):
    def __init__(self, objective: LinearObjective, x: Floats, z: Floats) -> None:
        self.objective, self.x, self.z = objective, x, z

    @cached_property
    def rows(self) -> Derivatives:
        return self.objective.derivatives(self.z)

    @cached_property
    def value(self) -> float:  # type: ignore[override]
        return self.objective.total(self.rows.value)

    @property
    def true_value(self) -> float:
        objective = self.objective
        return objective.total(objective.loss.value(objective.y, self.z)) if objective.sharpness else self.value

    def row_curvature(self, k: int, m: int) -> Floats:
        return self.objective.weighted(self.objective.loss.curvature(self.rows.second, k, m))

    @cached_property
    def gradient(self) -> Floats:
        return self.objective.transposed_times(self.rows.first)

    @cached_property
    def hessian(self) -> Curvature:
        objective = self.objective
        if objective.loss.outputs > 1:
            return objective.sandwiched(objective.read(), self.row_curvature)
        if objective.fixed_hessian is not None:
            return objective.fixed_hessian
        hessian = objective.gram(self.row_curvature(0, 0))
        objective.fixed_hessian = hessian if objective.loss.is_quadratic else None
        return hessian

    @cached_property
    def shared(self) -> Kronecker:
        """Each row counts with its mean curvature over the differences between classes, which alone have any."""
        outputs = self.objective.loss.outputs
        total = np.sum([self.row_curvature(k, k) for k in range(outputs)], axis=0)
        return Kronecker(self.objective.read().gram(total / (outputs - 1)), outputs)

    def hessian_rows(self, design: Design, features: Ints) -> Floats:
        """Of the Hessian on a design of the same rows: those of these of its features, and of the intercept."""
        self.objective.read()
        outputs = self.objective.loss.outputs
        rows = np.empty(((len(features) + design.intercept) * outputs, design.width * outputs))
        for k in range(outputs):
            for m in range(k + 1):
                part = design.gram_rows(self.row_curvature(k, m), features)
                rows[k::outputs, m::outputs] = rows[m::outputs, k::outputs] = part
        return rows

    @cached_property
    def diagonal(self) -> Floats:
        outputs = range(self.objective.loss.outputs)
        return self.objective.read().squares(np.stack([self.row_curvature(k, k) for k in outputs], 1)).ravel()

    def times(self, v: Floats) -> Floats:
        objective = self.objective
        return objective.transposed_times(objective.loss.curve(self.rows.second, objective.times(v)))

    def curvature(self, detail: Detail, columns: Ints | None) -> Curvature:
        if columns is None:
            return self.shared if detail is Detail.SHARED else super().curvature(detail, None)
        assert self.objective.design_on is not None
        self.objective.read()
        return self.objective.sandwiched(self.objective.design_on(columns), self.row_curvature)

    def gram(self, curvature: Curvature | None) -> tuple[Curvature | None, float]:
        if curvature is None:
            return None, 0.0
        objective, outputs = self.objective, self.objective.loss.outputs
        own = [objective.loss.curvature(self.rows.second, k, k) for k in range(outputs)]
        row_curvature = sum(map(objective.total, own)) / outputs
        if outputs == 1 and len(self.z) and own[0].min() == own[0].max() > 0:
            return curvature / own[0][0], row_curvature
        ones = objective.weighted(np.ones(len(self.z)))
        if curvature.ndim == 1:
            return np.repeat(objective.read().squares(ones), outputs), row_curvature
        if outputs == 1:
            return objective.gram(ones), row_curvature
        gram = objective.read().gram(ones)
        is_shared = isinstance(curvature, Kronecker)
        return Kronecker(gram, outputs) if is_shared else np.kron(gram, np.eye(outputs)).astype(float), row_curvature
