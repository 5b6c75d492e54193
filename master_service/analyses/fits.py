"""The fits that a job makes. A resumed job goes through them again, and skips those that it has done."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from enum import StrEnum

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.penalties.base import Penalty
from adadmm.queries.evaluation import Evaluate
from adadmm.queries.query import A, Query
from adadmm.shard.layers import Holdout
from adadmm.status import FitStatus
from adadmm.versions.capabilities import NARROWED_TASKS
from master_service.analyses.collinearity import Collinearity, collinearity_of
from master_service.analyses.shape import Shape, profiled, with_likeliest_shape
from master_service.plan.plan import Plan
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.shards.risk_sets import RiskSets
from master_service.solver.direct import Direct
from master_service.solver.few_passes import FewPasses
from master_service.solver.fit import Solver
from master_service.solver.in_basis import InBasis
from master_service.solver.lasso.path import LassoPath
from master_service.solver.opening import leading_component
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime
from master_service.solver.scrutiny import IllConditioned
from master_service.solver.settling import settled
from master_service.solver.trial import Trial
from master_service.solver.verdict import Fit, Measure, Verdict
from master_service.solver.working_set import WorkingSet

MISLEADING = 10  # times the loss at the cold start: a warm start beyond this is set aside


class Purpose(StrEnum):
    MODEL = "model"  # the user's problem, on all the rows or without a fold
    LARGEST_ALPHA = "largest_alpha"
    NULL_DEVIANCE = "null_deviance"


@dataclass(frozen=True)
class FitKey:
    purpose: Purpose
    alpha: float = 0.0
    fold: int | None = None
    l1_ratio: float | None = None  # if the job has several
    component: int = 0


@dataclass(frozen=True, eq=False)
class Outcome:
    """One finished fit. Sums are on the paper's scale."""

    alpha: float
    status: FitStatus
    x: Floats  # left empty for a fold
    loss: float
    objective: float
    optimality: float
    optimality_kind: Measure
    sweeps: float
    runaway: Floats | None = None
    score: float = 0.0  # a fold's mean loss, or its AUC, on the rows that it left out
    key: FitKey | None = None  # none in a checkpoint of format 1
    nonzero: Ints | None = None  # if this is given, x has only these entries
    size: int = 0  # of so many
    collinearity: Collinearity | None = None
    shape: Shape | None = None  # of the loss, if that was estimated

    def compact(self) -> "Outcome":
        """For keeping, since a path has many fits and most of a lasso's entries are zero."""
        if self.nonzero is not None or 2 * np.count_nonzero(self.x) >= len(self.x):
            return self
        return replace(self, x=self.x[self.x != 0], nonzero=np.flatnonzero(self.x), size=len(self.x))

    def whole(self) -> "Outcome":
        if self.nonzero is None:
            return self
        x = np.zeros(self.size)
        x[self.nonzero] = self.x
        return replace(self, x=x, nonzero=None, size=0)


AnySolver = Solver | WorkingSet | FewPasses | Direct | Trial | LassoPath | InBasis
Amendment = Callable[[Outcome, Verdict], Script[Outcome]]


class Fits:
    def __init__(self, runtime: Runtime, plan: Plan, done: Iterable[Outcome], saved: Position | None) -> None:
        """`saved` is where the first fit that is not done had got to."""
        self.runtime, self.plan, self.subspace = runtime, plan, Subspace(plan, plan.metric, may_rebase=plan.may_rebase)
        self.done = {outcome.key: outcome.compact() for outcome in done}
        runtime.shards.pooler = RiskSets(runtime.shards) if plan.loss.traits.has_risk_sets else None
        self._saved = saved
        self._l1_ratio: float | None = None
        self._component = 0
        self._start: Position | None = None
        self._solver: AnySolver | None = None

    def position(self) -> Position | None:
        return self._saved or self._start if self._solver is None else self._solver.position()

    def begin_afresh(self, start: Floats, holdout: Holdout | None = None) -> None:
        """The next fit starts here, not from the last, and it and those after it leave out this fold."""
        self.subspace, self._start, self._solver = replace(self.subspace, holdout=holdout), Position(start), None

    def turn_to(self, l1_ratio: float) -> None:
        """One of the job's several. The fits with each start as the job does."""
        self.plan, self._l1_ratio = self.plan.with_l1_ratio(l1_ratio), l1_ratio
        self.subspace = Subspace(self.plan, self.plan.metric, may_rebase=self.plan.may_rebase)
        self._start = self._solver = None

    def turn_to_component(self, number: int, earlier: Floats | None) -> None:
        """`earlier` are orthonormal rows that span those before it."""
        self.subspace, self._component = replace(self.subspace, deflation=earlier), number
        self._start = self._solver = None

    def go_back_to(self, outcome: Outcome) -> None:
        """What follows is about this fit, on all the rows."""
        self.begin_afresh(outcome.x)
        if outcome.shape:
            self._hold(outcome.shape.value)

    def pose(self) -> None:
        self.runtime.shards.pose(self.subspace.local_problems())

    def ask(self, query: Query[A]) -> Script[A]:
        return self.runtime.shards.ask(query, self.subspace.supports)

    def next(
        self,
        purpose: Purpose,
        alpha: float,
        penalty: Penalty,
        amend: Amendment | None = None,
        ahead: Iterable[Penalty] = (),
    ) -> Script[Outcome]:
        """`amend` may add to the outcome before it is kept, while the shards still hold the fit.

        `ahead` are the penalties of the fits that will follow.
        """
        budget, holdout = self.runtime.budget, self.subspace.holdout
        if (
            key := FitKey(purpose, alpha, None if holdout is None else holdout.fold, self._l1_ratio, self._component)
        ) not in self.done:
            if self.plan.loss.estimates_shape and purpose is not Purpose.NULL_DEVIANCE:
                (status, verdict), shape = yield from self._fit_with_shape(penalty)
            else:
                (status, verdict), shape = (yield from self._fit(penalty, self.plan.limits.tol, ahead)), None
            outcome = replace(outcome_of(alpha, status, verdict, budget.fit_sweeps), key=key, shape=shape)
            if shape or not self.plan.loss.traits.is_convex:  # and so a gap is only that of a model
                outcome = replace(outcome, optimality_kind=Measure.STATIONARITY)
            self.done[key] = (outcome if amend is None else (yield from amend(outcome, verdict))).compact()
            budget.begin_fit()
        if shape := self.done[key].shape:
            self._hold(shape.value)
        return self.done[key].whole()

    def _hold(self, shape: float) -> None:
        """A solver serves one shape, so another goes on from where it stands."""
        if shape != self.subspace.shape:
            if self._solver is not None:
                self._start, self._solver = Position(self._solver.position().x0), None
            self.subspace = replace(self.subspace, shape=shape)

    def _fit_with_shape(self, penalty: Penalty) -> Script[tuple[Fit, Shape]]:
        def solve(shape: float, tol: float) -> Script[Fit]:
            self._hold(shape)
            return self._fit(penalty, tol)

        fit, shape = yield from with_likeliest_shape(self.runtime.shards, self.subspace, solve)
        if self.plan.errors and not self.plan.recorded.is_penalised:
            shape = yield from profiled(self.runtime.shards, self.subspace, fit.verdict.x, shape)
        return fit, shape

    def _fit(self, penalty: Penalty, tol: float, ahead: Iterable[Penalty] = ()) -> Script[Fit]:
        solver = self._solver = self._solver or (yield from self._new_solver())
        if isinstance(solver, LassoPath):
            solver.ahead = ahead
        if trail := self.runtime.journal.trail:
            trail.begin_fit(penalty, self.subspace)
        try:
            fit = yield from solver.fit(penalty, tol)
        except IllConditioned as found:
            self._solver = InBasis(self.runtime, self.subspace, found.dependence, solver.position().x0)
            return (yield from self._solver.fit(penalty, tol))
        is_final = isinstance(solver, InBasis) or tol > self.plan.limits.tol
        return fit if is_final else (yield from settled(self.runtime, penalty, fit))

    def _new_solver(self) -> Script[AnySolver]:
        start, self._saved = self._saved or self._start or Position((yield from self._first_start())), None
        if self.plan.is_screened and self.runtime.shards.require(NARROWED_TASKS):
            return LassoPath(self.runtime, self.subspace, Position(start.x0), self._visiting_solver)
        if self.subspace.is_direct or self.plan.metric.is_on_trial:
            return (Direct if self.subspace.is_direct else Trial)(self.runtime, self.subspace, start)
        if self.plan.sampling:
            return FewPasses(self.runtime, self.subspace, start, self.plan.sampling)
        return self._visiting_solver(start)

    def _visiting_solver(self, start: Position) -> Solver | WorkingSet:
        uses_working_set = self.plan.is_lasso and self.plan.metric.is_diagonal and not self.subspace.is_narrow
        return (WorkingSet if uses_working_set else Solver)(self.runtime, self.subspace, start)

    def _first_start(self) -> Script[Floats]:
        cold, warm = self.plan.cold_start(), self.plan.warm_start()
        if self.plan.is_concave:
            if warm is None or not warm.any():
                return (yield from leading_component(self.runtime, self.subspace))
            direction = warm / np.abs(warm).max()
            return np.asarray(direction / np.linalg.norm(direction))
        if warm is None or not self.plan.is_linear:
            return cold if warm is None else warm
        self.pose()
        at_warm, at_cold = (yield from self.ask(Evaluate(warm))), (yield from self.ask(Evaluate(cold)))
        return warm if at_warm.value <= MISLEADING * at_cold.value else cold


def outcome_of(alpha: float, status: FitStatus, found: Verdict, sweeps: float) -> Outcome:
    optimality = found.optimality if found.runaway is None else math.inf
    outcome = Outcome(alpha, status, found.x, found.loss, found.objective, optimality, found.measure, sweeps)
    return replace(outcome, runaway=found.runaway, collinearity=collinearity_of(found))
