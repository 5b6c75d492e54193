"""The unknowns that a fit works with, and which of them each shard has."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.basis import Basis
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.metric import Curvature
from adadmm.maths.orthogonalising import Dependence
from adadmm.shard.layers import Holdout, LocalProblem, StandIn
from adadmm.shard.support import Support
from master_service.plan.metrics import HESSIAN, PLAIN, MetricKind, most_unknowns
from master_service.plan.plan import Plan
from master_service.plan.sampling import is_plain


@dataclass(frozen=True, eq=False)
class Subspace:
    plan: Plan
    metric: MetricKind
    holdout: Holdout | None = None
    columns: Ints | None = None  # the features that have unknowns, if not all; the others' coefficients are 0
    stand_in: StandIn | None = None
    rounding: float = 0.0  # of a kink, or of the edges of a domain
    basis: Basis | None = None  # the unknowns are its coordinates
    shape: float = 0.0  # of the loss, if it is being estimated
    deflation: Floats | None = None  # orthonormal rows that span the earlier principal components
    may_rebase: bool = False  # whether a check may end the solver's work, to have it go on in a basis
    # What the columns were found to have in common, by fold and features. All copies of a subspace share it.
    dependences: dict[tuple[Holdout | None, bytes], Dependence] = field(default_factory=dict)

    def in_basis(self, basis: Basis) -> "Subspace":
        return replace(self, metric=HESSIAN, basis=basis, may_rebase=False)

    def to_plan(self, x: Floats) -> Floats:
        """Out of the basis, if there is one."""
        return x if self.basis is None else self.basis.out_of(x)

    def from_plan(self, x: Floats) -> Floats:
        return x if self.basis is None else self.basis.into(x)

    @property
    def width(self) -> int:
        return self.plan.unknowns.width if self.columns is None else len(self.columns)

    @property
    def size(self) -> int:
        return self.support(None).size

    @property
    def most_unknowns(self) -> int:
        return most_unknowns(len(self.plan.present), self.plan.memory)

    @property
    def is_narrow(self) -> bool:
        """Whether the master can hold each shard's curvature on all the unknowns."""
        return self.metric.is_dense or self.size <= self.most_unknowns

    @property
    def is_direct(self) -> bool:
        """Whether one step solves it, and its Hessian is large enough for the visits around that step to matter."""
        loss, has_own_step = self.plan.loss, self.plan.recorded.penalty is not None
        return (
            isinstance(loss, RowLoss)
            and loss.is_quadratic
            and not has_own_step
            and self.metric.is_dense
            and self.size > PLAIN
        )

    @property
    def suits_newton(self) -> bool:
        """Whether Newton's method can take over from ADMM: it needs a convex problem, and the check's step."""
        plan = self.plan
        return plan.is_linear and self.is_narrow and not (self.metric.is_scalar or plan.recorded.penalty)

    @property
    def may_start_with_newton(self) -> bool:
        """A shard's model of such a loss is soon out of date, so ADMM comes first only if delay is asked for."""
        spec = self.plan.recorded
        if spec.traits.has_risk_sets:  # and then no shard has an f_i of its own
            return self.suits_newton
        wants_delay = spec.tau != 1 and spec.min_arrivals not in (None, spec.shards)
        return not is_plain(self.plan.loss) and self.suits_newton and self.metric.is_dense and not wants_delay

    def support(self, features: Ints | None) -> Support:
        return Support(self.width, self.plan.unknowns.outputs, self.plan.unknowns.intercept, features)

    @cached_property
    def within_plan(self) -> Ints | slice:
        return replace(self.support(self.columns), width=self.plan.unknowns.width).unknowns

    @cached_property
    def supports(self) -> list[Support]:
        """Under a diagonal metric, a shard of wide sparse data has unknowns only for the features that it holds."""
        plan = self.plan
        is_sparse = plan.unknowns.encoding.sparse and plan.is_linear and not plan.loss.traits.has_risk_sets
        if not self.metric.is_diagonal or self.is_narrow or not is_sparse:
            return [self.support(None)] * len(plan.present)
        supports = []
        for present in plan.present:
            has = plan.unknowns.shift != 0
            has[present] = True
            supports.append(self.support(np.flatnonzero(has if self.columns is None else has[self.columns])))
        return supports

    def largest_move(self, step: Floats) -> float:
        """A true bound on how far the step moves any output of any row. The peaks in a basis are not known."""
        if self.basis is not None:
            return np.inf
        return float((self._peaks * np.abs(step)).reshape(-1, self.plan.loss.outputs).sum(axis=0).max())

    @cached_property
    def _peaks(self) -> Floats:
        unknowns = self.plan.unknowns
        return unknowns.each(self.plan.moments.peak + np.abs(unknowns.shift), 1)[self.within_plan]

    def local_problems(self, pooled_curvature: Curvature | None = None) -> Iterable[LocalProblem]:
        """Each shard's f_i."""
        for support in self.supports:
            own = support.features
            columns = self.columns if own is None else own if self.columns is None else self.columns[own]
            curvature = None if pooled_curvature is None else support.own(pooled_curvature)
            yield LocalProblem(
                self.plan.unknowns.shift,
                columns,
                self.holdout,
                curvature,
                self.stand_in,
                self.metric.border,
                self.rounding,
                self.basis,
                self.shape,
                deflation=self.deflation,
            )
