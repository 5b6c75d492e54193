"""An elastic net whose unknowns are tied together, by linear constraints and by a penalty on their roughness."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.maths.curvature.structured import Structured
from adadmm.maths.metric import Curvature, plus_diagonal
from adadmm.maths.penalties.active_set import Minimum
from adadmm.maths.penalties.base import ElasticNet
from adadmm.maths.penalties.multipliers import NEAR, constrained_step

BROKEN = 1e-10  # of a constraint's terms; a smaller excess is rounding
ATTEMPTS = 3  # a long move leaves rounding of its own size, and the next is short
TIGHT = 1e-8  # of them: a constraint with less room than this holds with equality


@dataclass(frozen=True, eq=False)
class Coupling:
    """low ≤ rows·v ≤ high, and a cost of ½ |roughness·v|², where v is x on the `members`."""

    members: Ints  # ascending
    rows: Floats
    low: Floats
    high: Floats
    roughness: Floats
    units: Floats  # for each member, a coefficient that is too small to matter; rounding is never taken for less

    def room(self, x: Floats) -> Floats:
        """How far each constraint is from its nearer limit, relative to its terms. Negative if it is broken."""
        values, terms = self.rows @ x[self.members], np.abs(self.rows) @ (np.abs(x[self.members]) + self.units)
        return np.asarray(np.minimum(values - self.low, self.high - values) / terms)

    def holds(self, x: Floats) -> bool:
        return bool((self.room(x) >= -BROKEN).all())

    def is_tight(self, x: Floats) -> bool:
        return bool((self.room(x) <= TIGHT).any())

    @cached_property
    def pairs(self) -> list[Ints]:
        """The unknowns that a constraint only compares with each other."""
        is_pair = (np.count_nonzero(self.rows, axis=1) == 2) & (self.rows.sum(axis=1) == 0)
        return [self.members[row != 0] for row in self.rows[is_pair & ((self.low == 0) | (self.high == 0))]]


@dataclass(frozen=True, eq=False)
class CoupledNet(ElasticNet):
    """`inside` with a coupling. The entries that it inherits are those of `inside`, which may have groups."""

    inside: ElasticNet
    coupling: Coupling

    @staticmethod
    def of(inside: ElasticNet, coupling: Coupling) -> CoupledNet:
        return CoupledNet(inside.l1, inside.l2, inside.lower, inside.upper, inside, coupling)

    @cached_property
    def is_coupled(self) -> Mask:
        return np.isin(np.arange(len(self.l1)), self.coupling.members)

    def value(self, x: Floats) -> float:
        """Infinite where a constraint is broken, so that no such point can pass a check."""
        rough = self._rough(x)
        return self.inside.value(x) + float(rough @ rough) / 2 if self.coupling.holds(x) else np.inf

    def change(self, x: Floats, to: Floats) -> float:
        return self.inside.change(x, to) + float(self._rough(to - x) @ self._rough(to + x)) / 2

    def slope(self, x: Floats, direction: Floats) -> float:
        return self.inside.slope(x, direction) + float(self._rough(x) @ self._rough(direction))

    def _rough(self, x: Floats) -> Floats:
        return self.coupling.roughness @ x[self.coupling.members]

    def step(self, metric: Curvature, gradient: Floats, start: Floats) -> Minimum:
        if isinstance(metric, Structured):
            return self._structured_step(plus_diagonal(metric, self.l2), gradient + self.l2 * start, start)
        if not (np.isfinite(metric).all() and np.isfinite(gradient).all()):
            return Minimum(np.full(len(start), np.nan), exact=False)
        if metric.ndim == 2:
            return self._dense_step(metric, gradient, start)
        own, x = np.flatnonzero(self.inside.with_kin(self.is_coupled)), self.inside.step(metric, gradient, start).x
        x[own], is_exact = self.on(own).step(np.diag(metric[own]), gradient[own], start[own])
        return Minimum(x, is_exact)

    def _dense_step(self, metric: Floats, gradient: Floats, start: Floats) -> Minimum:
        coupling, members = self.coupling, self.coupling.members
        metric, gradient = metric.copy(), gradient.copy()
        metric[np.ix_(members, members)] += coupling.roughness.T @ coupling.roughness
        gradient[members] += coupling.roughness.T @ self._rough(start)
        if not (can_move := self._can_move()).any():
            return self.inside.step(metric, gradient, start)
        rows = np.zeros((np.count_nonzero(can_move), len(start)))
        rows[:, members] = coupling.rows[can_move]
        step = self.inside.extended(coupling.low[can_move], coupling.high[can_move]).step
        x = start
        for _ in range(ATTEMPTS):
            sizes = np.abs(x)
            sizes[members] += BROKEN * coupling.units
            (x, is_exact), sizes = constrained_step(
                step, metric, gradient + metric @ (x - start), x, rows, self.l2, sizes
            )
            if coupling.holds(x := self._snapped(x, NEAR * sizes * self.is_coupled)):
                return Minimum(x, is_exact)
        return Minimum(start if coupling.holds(start) else x, exact=False)

    def _can_move(self) -> Mask:
        """The constraints on an unknown that its bounds do not fix."""
        return np.asarray(self.coupling.rows[:, (self.lower < self.upper)[self.coupling.members]].any(axis=1))

    def _snapped(self, x: Floats, rounding: Floats) -> Floats:
        """Entries that the constraints hold at zero, or level with each other, are made exactly so."""
        x = np.where(np.abs(x) <= rounding, 0.0, x)
        for first, second in self.coupling.pairs:
            if abs(x[first] - x[second]) <= max(rounding[first], rounding[second]):
                x[second] = x[first]
        return self.inside.nearest(x)

    def nearest(self, x: Floats) -> Floats:
        """By the members' units. It gives x itself if that is feasible, and may give one that is not if none is."""
        if self.coupling.holds(x := self.inside.nearest(x)):
            return x
        own, coupling = self.coupling.members, self.coupling
        none = np.zeros(len(own))
        limits = replace(coupling, members=np.arange(len(own)), roughness=coupling.roughness[:0])
        box = CoupledNet.of(ElasticNet(none, none, self.lower[own], self.upper[own]), limits)
        x[own] = box.step(np.diag((coupling.units.min() / coupling.units) ** 2), none, x[own]).x
        return x

    def receding(self, direction: Floats) -> Floats:
        coupling, ones = self.coupling, np.ones(len(direction))
        flat = np.zeros(len(coupling.roughness))
        low, high = (np.append(np.where(np.isinf(ends), ends, 0.0), flat) for ends in (coupling.low, coupling.high))
        cone = replace(coupling, rows=np.vstack([coupling.rows, coupling.roughness]), low=low, high=high)
        lower, upper = np.where(self.recedes(-ones), -np.inf, 0.0), np.where(self.recedes(ones), np.inf, 0.0)
        nearest = CoupledNet.of(ElasticNet(0 * ones, 0 * ones, lower, upper), cone).nearest(direction)
        return nearest if cone.holds(nearest) else 0 * ones

    def on(self, unknowns: Ints | slice) -> ElasticNet:
        """They ascend, and include all the members."""
        if isinstance(unknowns, slice):
            return self
        members = np.flatnonzero(self.is_coupled[unknowns])
        return CoupledNet.of(self.inside.on(unknowns), replace(self.coupling, members=members))

    def with_kin(self, entries: Mask) -> Mask:
        return self.inside.with_kin(entries)

    def without_ridge(self) -> ElasticNet:
        return CoupledNet.of(self.inside.without_ridge(), self.coupling)

    # A check treats the members in its step. What follows is for the other entries, which `inside` alone holds.

    def prox(self, descent: Floats, metric: Floats | float) -> Floats:
        return self.inside.prox(descent, metric)

    def violation(self, descent: Floats) -> Floats:
        return self.inside.violation(descent)

    def dual_scale(self, descent: Floats) -> float:
        return self.inside.dual_scale(descent)

    @property
    def unpenalised(self) -> Mask:
        return self.inside.unpenalised
