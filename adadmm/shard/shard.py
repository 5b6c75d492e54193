"""One shard on a worker: its rows, its f_i and its iterate."""

from collections.abc import Callable
from dataclasses import fields, replace
from functools import cached_property, partial

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.rows import Rows
from adadmm.maths.basis import Basis
from adadmm.maths.catalogue import loss_of
from adadmm.maths.design.crossed import Crossed
from adadmm.maths.design.design import Design
from adadmm.maths.design.rebased import RebasedDesign
from adadmm.maths.design.survey import Summary, survey
from adadmm.maths.losses.base import KinkedLoss, RowLoss
from adadmm.maths.losses.plugged import PluggedLoss, shard_data
from adadmm.shard.crowds import crowded
from adadmm.shard.folds import held_out
from adadmm.shard.layers import Iterate, LocalProblem, ShardRows, StandIn
from adadmm.shard.objectives.base import Meter, Objective, Point
from adadmm.shard.objectives.custom import CustomObjective
from adadmm.shard.objectives.hazard import FollowUp, HazardObjective, follow_up
from adadmm.shard.objectives.linear import LinearObjective, LinearPoint
from adadmm.shard.objectives.piecewise import in_pieces, piecewise
from adadmm.shard.objectives.smoothed import Smoothed
from adadmm.shard.objectives.stand_in import Widen, anchored, sample
from adadmm.shard.objectives.variance import NegativeVariance
from adadmm.shard.posing import as_posed

NARROWED_KEPT = 3  # a working set, its features with no penalty, and those that the master has curvature for


class Shard:
    problem: LocalProblem
    objective: Objective
    iterate: Iterate

    def __init__(self, rows: Rows, description: ShardRows) -> None:
        if description.class_weights and rows.target is not None:
            factors = np.take(description.class_weights, rows.target.astype(np.intp))
            rows = replace(rows, weights=factors if rows.weights is None else factors * rows.weights)
        if description.left_out is not None:
            counts = ~rows_with(rows, description.left_out)
            rows = replace(rows, weights=np.where(counts, 1.0 if rows.weights is None else rows.weights, 0.0))
        self.rows, self.description = rows, description
        self.loss = loss_of(description.loss, len(description.encoding.labels))
        self.meter = Meter()
        self._visited: Point | None = None  # at the iterate's x
        self._asked: Point | None = None  # f_i at the last other x
        self._stand_in: Objective | None = None
        self._build: Callable[[], Objective] | None = None  # the stand-in, from the pass at its anchor
        self._narrowed: dict[bytes, LinearObjective] = {}  # by their columns, the last used last
        self._is_posed = False

    def pose(self, problem: LocalProblem) -> None:
        """Set f_i. What the new problem leaves as it was keeps its per-row state."""
        is_same = self._is_posed and is_same_objective(problem, self.problem)
        if not is_same:
            if problem.shape and isinstance(self.loss, RowLoss):
                self.loss = self.loss.with_shape(problem.shape)
            objective = self.objective_of(problem, self.weights(problem, training=True))
            if self._is_posed and problem.holdout == self.problem.holdout and not self.problem.rounding:
                objective.go_on_from(self.objective)
            self.objective, self._narrowed = objective, {}
        if not (is_same and _are_same(problem.stand_in, self.problem.stand_in)):
            self._visited = self._asked = self._stand_in = self._build = None
        self.problem, self._is_posed = problem, True

    @cached_property
    def survey(self) -> tuple[Summary, Floats]:
        self.meter.rows += len(self.rows)
        return survey(self.rows)

    @cached_property
    def follow_up(self) -> FollowUp:
        return follow_up(self.rows, self.description.loss.time_grid)

    @property
    def visit_objective(self) -> Objective:
        """f_i, or its stand-in."""
        wanted, whole = self.problem.stand_in, self.objective
        if wanted is None or not isinstance(whole, LinearObjective):
            return whole
        if self._stand_in is None and wanted.anchor is None:
            self._stand_in = sample(whole, wanted.share, self.survey[1], self.description.first, self._widener())
        if self._stand_in is None:
            self._stand_in = (self._build or self._anchored(wanted)[1])()
        return self._stand_in

    def visit_point(self, x: Floats, *, curved: bool) -> Point:
        if self.problem.stand_in is None:
            return self.point(x, curved=curved)
        if self._visited is None or not np.array_equal(self._visited.x, x):
            self._visited = self.visit_objective.at(x, curved=curved)
        return self._visited

    def point(self, x: Floats, *, curved: bool = False) -> Point:
        """Of f_i itself."""
        wanted = self.problem.stand_in
        for point in (None if wanted else self._visited, self._asked):
            if point is not None and np.array_equal(point.x, x):
                return point
        is_anchor = wanted and wanted.anchor is not None and np.array_equal(wanted.anchor, x)
        self._asked = self._anchored(wanted)[0] if wanted and is_anchor else self.objective.at(x, curved=curved)
        return self._asked

    def _anchored(self, wanted: StandIn) -> tuple[Point, Callable[[], Objective]]:
        assert isinstance(self.objective, LinearObjective) and wanted.anchor is not None and wanted.step is not None
        extremeness = self.survey[1] if wanted.share else np.zeros(0)
        point, self._build = anchored(
            self.objective, wanted.share, wanted.anchor, wanted.step, extremeness, self._widener()
        )
        return point, self._build

    def _widener(self) -> Widen:
        weights = self.weights(self.problem, training=True)
        return partial(crowded, self.rows, weights, self.loss.traits.has_classes)

    def linear_point(self, x: Floats) -> LinearPoint:
        point = self.point(x)
        assert isinstance(point, LinearPoint)
        return point

    def narrowed(self, columns: Ints | None) -> LinearObjective:
        """f_i on these features alone. The last few are kept, since picking sparse columns costs several passes."""
        whole = self.objective
        assert isinstance(whole, LinearObjective)
        if columns is None:
            return whole
        key = columns.astype(int).tobytes()
        found = self._narrowed.pop(key) if key in self._narrowed else whole.on(columns)
        self._narrowed = dict([*self._narrowed.items(), (key, found)][-NARROWED_KEPT:])
        return found

    def advance(self, point: Point, iterate: Iterate) -> None:
        """End a visit, which may have changed a smoothed f_i."""
        self._visited, self._asked = point, None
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
        shift, pieces = problem.shift[: rows.numeric.shape[1]], loss.pieces

        def plain_on(columns: Ints | None) -> Design:
            return Design(rows, intercept=intercept, shift=shift, columns=columns)

        def design_on(among: Ints | None) -> Design:
            columns = problem.columns if among is None else among if problem.columns is None else problem.columns[among]
            return plain_on(columns) if pieces is None else piecewise(rows, pieces.pattern, plain_on, columns)

        def whole() -> Design:
            return design_on(None) if problem.basis is None else RebasedDesign(design_on(None), problem.basis)

        if loss.traits.has_risk_sets:
            return HazardObjective(whole(), self.follow_up, rows.offset, weights, self.meter, design_on)
        if pieces is not None:
            return LinearObjective(pieces, whole(), *in_pieces(rows, weights, pieces.pattern), self.meter, design_on)
        if isinstance(loss, RowLoss):
            assert rows.target is not None
            loss = as_posed(loss, problem)
            kind = Smoothed if isinstance(loss, KinkedLoss) else LinearObjective
            crossed = Crossed(rows, problem.border, intercept=intercept, shift=shift) if problem.border else None
            return kind(loss, whole(), rows.target, rows.offset, weights, self.meter, design_on, crossed)
        if isinstance(loss, PluggedLoss):
            return CustomObjective(loss.plugin, shard_data(replace(rows, weights=weights)), self.meter)
        return NegativeVariance(rows, weights, problem.shift, self.meter, problem.deflation)


def rows_with(rows: Rows, levels: Ints) -> Mask:
    """Those that have any of these features."""
    return Design(rows, intercept=False).times(np.bincount(levels, minlength=rows.width).astype(float)) > 0


def is_same_objective(first: LocalProblem, second: LocalProblem) -> bool:
    same_columns = np.array_equal(first.columns, second.columns)  # type: ignore[arg-type]
    return (
        same_columns
        and (first.holdout, first.border, first.rounding) == (second.holdout, second.border, second.rounding)
        and (first.shape, first.margin) == (second.shape, second.margin)
        and np.array_equal(first.shift, second.shift)
        and np.array_equal(first.deflation, second.deflation)  # type: ignore[arg-type]
        and _are_same(first.basis, second.basis)
    )


def _are_same(first: StandIn | Basis | None, second: StandIn | Basis | None) -> bool:
    if first is None or second is None:
        return first is second
    return all(np.array_equal(getattr(first, each.name), getattr(second, each.name)) for each in fields(first))
