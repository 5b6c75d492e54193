"""The h(x) of the objective, on the paper's scale of sums. A `descent` is the negative gradient of the loss."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.maths.curvature.bordered import Bordered
from adadmm.maths.curvature.structured import Structured
from adadmm.maths.faces import MatrixFaces
from adadmm.maths.metric import Curvature, plus_diagonal, solver
from adadmm.maths.penalties import active_set
from adadmm.maths.penalties.active_set import Minimum

RIGID = 1e30  # times an unknown's curvature, which holds it to within rounding
ROUNDING = 1e-15  # of the corner's diagonal, which a complement has lost
BALL_STEPS = 200  # each shrinks the excess length by a fixed share


class Penalty(ABC):
    @property
    def with_conjugate(self) -> ElasticNet | None:
        """Itself, if its conjugate is known. A duality gap, a working set and a test of separation all need that."""
        return None

    @abstractmethod
    def value(self, x: Floats) -> float:
        """h(x), for an x that meets the constraints."""

    @abstractmethod
    def step(self, metric: Curvature, gradient: Floats, start: Floats) -> Minimum:
        """argmin  h(x) + gradient·(x − start) + ½ |x − start|²_metric"""

    def change(self, x: Floats, to: Floats) -> float:
        """h(to) − h(x)"""
        return self.value(to) - self.value(x)


@dataclass(frozen=True, eq=False)
class ElasticNet(Penalty):
    """l1·|x| + ½ l2·x², with lower ≤ x ≤ upper. Each has an entry for each unknown."""

    l1: Floats
    l2: Floats
    lower: Floats
    upper: Floats

    @property
    def with_conjugate(self) -> ElasticNet:
        return self

    def value(self, x: Floats) -> float:
        return float(self.l1 @ np.abs(x) + (self.l2 * x) @ x / 2)

    def step(self, metric: Curvature, gradient: Floats, start: Floats) -> Minimum:
        if isinstance(metric, np.ndarray) and metric.ndim == 1:
            return Minimum(self.prox(metric * start - gradient, metric))
        matrix, gradient = plus_diagonal(metric, self.l2), gradient + self.l2 * start
        if isinstance(matrix, Structured):
            return self._structured_step(matrix, gradient, start)
        if self.l1.any() or np.isfinite(self.lower).any() or np.isfinite(self.upper).any():
            return active_set.minimise(MatrixFaces(matrix), gradient, start, self.l1, self.lower, self.upper)
        return Minimum(start - solver(matrix)(gradient))

    def _structured_step(self, matrix: Structured, gradient: Floats, start: Floats) -> Minimum:
        """Any unknown may be held fixed, but only those in a border may have an L1 term or a bound."""
        is_held = self.lower == self.upper
        if is_held.any():
            held = np.where(is_held, self.lower, start)
            gradient, start = gradient + matrix @ (held - start), held
            matrix = plus_diagonal(matrix, RIGID * is_held * matrix.diagonal())
        if not (((self.l1 > 0) | np.isfinite(self.lower) | np.isfinite(self.upper)) & ~is_held | self.is_coupled).any():
            return Minimum(start - ~is_held * solver(matrix)(gradient))
        assert isinstance(matrix, Bordered)
        rest, complement = matrix.rest, matrix.complement()
        complement = plus_diagonal(complement, ROUNDING * matrix.corner.diagonal())
        of_rest, is_exact = self.on(rest).without_ridge().step(complement, matrix.eliminated(gradient), start[rest])
        x = start - ~is_held * matrix.completed(gradient, start[rest] - of_rest)
        x[rest] = of_rest
        return Minimum(x, is_exact)

    def slope(self, x: Floats, direction: Floats) -> float:
        """The rate at which h rises on arriving at x along the direction."""
        return float((self.l1 * np.sign(np.where(x == 0, -direction, x)) + self.l2 * x) @ direction)

    def nearest(self, x: Floats) -> Floats:
        """The nearest point within the bounds."""
        return np.clip(x, self.lower, self.upper)

    def is_pinned(self, x: Floats) -> Mask:
        """The entries that lie at zero or on a bound."""
        return np.asarray((x == 0) | (x == self.lower) | (x == self.upper))

    def prox(self, descent: Floats, metric: Floats | float) -> Floats:
        """argmin  h(x) − descent·x + ½ metric·x², entry by entry. An entry with no minimum goes as near 0 as it may."""
        excess = descent - np.clip(descent, -self.l1, self.l1)
        with np.errstate(all="ignore"):
            x = np.clip(excess / (metric + self.l2), self.lower, self.upper)
        return np.where(np.isfinite(x), x, np.clip(0, self.lower, self.upper))

    def violation(self, descent: Floats) -> Floats:
        """Each entry's gradient at 0, over what the L1 term resists. Above 1, it leaves 0."""
        descent = self._allowed(descent)
        with np.errstate(divide="ignore"):
            return np.divide(np.abs(descent), self.l1, out=np.zeros(len(descent)), where=descent != 0)

    def dual_scale(self, descent: Floats) -> float:
        """The largest t up to 1 at which the conjugate h*(t·descent) is finite."""
        return 1 / float(self.violation(descent * self._unresisted(descent)).max(initial=1))

    def _unresisted(self, descent: Floats) -> Mask:
        """The entries that only the L1 term holds against the descent."""
        return np.asarray((self.l2 == 0) & np.isinf(np.where(descent > 0, self.upper, self.lower)))

    @property
    def unpenalised(self) -> Mask:
        return np.asarray((self.l1 == 0) & (self.l2 == 0))

    @cached_property
    def is_open(self) -> Mask:
        """The entries that neither a penalty nor a pair of bounds holds."""
        return self.unpenalised & (np.isinf(self.lower) | np.isinf(self.upper))

    def recedes(self, direction: Floats) -> Mask:
        """The entries that may follow the direction for ever at no cost."""
        return self.unpenalised & np.isinf(np.where(direction > 0, self.upper, self.lower))

    def receding(self, direction: Floats) -> Floats:
        """For a direction whose entries each recede: the nearest that the terms which tie them together allow."""
        return direction

    @property
    def is_coupled(self) -> Mask:
        """The entries that linear constraints or a smoothing penalty tie together. Any step takes them all."""
        return np.zeros(len(self.l1), bool)

    def with_kin(self, entries: Mask) -> Mask:
        """These, and all that share a group with one of them."""
        return entries

    def without_ridge(self) -> ElasticNet:
        return replace(self, l2=np.zeros(len(self.l2)))

    def extended(self, lower: Floats, upper: Floats) -> ElasticNet:
        """With more entries, which have only these bounds."""
        l1, l2 = (np.pad(each, (0, len(lower))) for each in (self.l1, self.l2))
        return replace(self, l1=l1, l2=l2, lower=np.append(self.lower, lower), upper=np.append(self.upper, upper))

    def on(self, unknowns: Ints | slice) -> ElasticNet:
        """The terms of those unknowns alone, which hold all of a group or none. A slice stands for them all."""
        if isinstance(unknowns, slice):
            return self
        return ElasticNet(self.l1[unknowns], self.l2[unknowns], self.lower[unknowns], self.upper[unknowns])

    def _allowed(self, descent: Floats) -> Floats:
        """The descent, except where a bound stops any move from 0 in its direction."""
        return descent * np.where(descent > 0, self.upper > 0, self.lower < 0)


@dataclass(frozen=True, eq=False)
class UnitBall(Penalty):
    """Another penalty, with |x|₂ ≤ 1. The metric is a multiple of the identity."""

    inside: ElasticNet

    def value(self, x: Floats) -> float:
        return self.inside.value(x)

    def step(self, metric: Curvature, gradient: Floats, start: Floats) -> Minimum:
        assert isinstance(metric, np.ndarray)
        descent = metric * start - gradient
        for _ in range(BALL_STEPS):
            x = self.inside.prox(descent, metric)
            length = float(np.linalg.norm(x))
            if length <= 1 + 1e-13:
                return Minimum(x / max(1, length))
            if length == np.inf:  # only in a run that has diverged; dividing would pass it off as the stationary 0
                return Minimum(np.full(len(x), np.nan), exact=False)
            # The ball's multiplier adds to the metric. With no L2 term, one such rise is exact.
            metric = metric * length
        return Minimum(x / length, exact=False)
