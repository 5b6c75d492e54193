"""Sweep, check and fall back until a fit has converged or must stop."""

import math
from collections.abc import Iterator

from adadmm.errors import InputError
from adadmm.maths.losses.base import KinkedLoss
from adadmm.maths.penalties.base import Penalty
from adadmm.queries.evaluation import Evaluate
from adadmm.shard.visit import Refresh
from adadmm.status import FitStatus
from adadmm.versions.capabilities import NEWTON
from master_service.plan.ladder import Method
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.domain import within_domain
from master_service.solver.newton import Newton
from master_service.solver.opening import first_iterates
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime
from master_service.solver.schedule import Schedule
from master_service.solver.stall import StallWatch
from master_service.solver.stiffness import adapted
from master_service.solver.sweeps import Sweeper
from master_service.solver.verdict import Fit, Measure, Verdict

PERFECT_FIT = 1e-10  # of the loss at the start; an objective below this is worth checking however it still falls
LONG_RUN = 1.5  # times its patience: when ADMM makes way for Newton's method, even if it still creeps on
_OVERFLOWS = "the loss overflows at the start; check the offset and the bounds, or rescale the data"
_FAILURES = FitStatus.STALLED, FitStatus.DIVERGED
_LIMITS = FitStatus.SWEEP_LIMIT, FitStatus.TIME_LIMIT


class Solver:
    """Fits one subspace under one penalty after another, each from where the last ended."""

    _sweeper: Sweeper

    def __init__(self, runtime: Runtime, subspace: Subspace, start: Position) -> None:
        self._runtime, self._subspace, self._start = runtime, subspace, start
        self._rung: int | None = None  # that `_sweeper` is on
        self._running: Sweeper | Newton | None = None
        self._start_loss = math.inf  # until it is known
        self._least_scale = 0.0

    def position(self) -> Position:
        return self._start if self._running is None else self._running.position()

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        if self._subspace.plan.loss.traits.has_edges and self._start_loss == math.inf:
            self._start = Position(
                (yield from within_domain(self._runtime.shards, self._subspace, penalty, self._start.x0))
            )
        budget, subspace, start = self._runtime.budget, self._subspace, self._start
        watch, checker = StallWatch(budget.fit_sweeps), Checker(self._runtime, subspace, penalty, tol)
        for rung, method in enumerate(self._ladder(is_sharp=(yield from self._is_sharp()))):
            if rung:
                self._runtime.journal.fell_back(method.name if method else "Newton's method")
            if method:
                schedule = yield from self._begin(rung, method, start, checker)
                watch.begin_at(self._start.x0, self._start_loss + penalty.value(self._start.x0))
                status, verdict = yield from self._pursue(method, checker, schedule, watch)
            else:
                status, verdict = yield from self._by_newton(start, checker, watch)
            start = Position(watch.best.x) if watch.best else self._start
            if status not in _FAILURES:
                break
            watch.restart(budget.fit_sweeps)

        if status in _FAILURES or (status in _LIMITS and verdict is not watch.best):
            verdict = yield from checker.check(start.x0)
        self._start, self._start_loss, self._running = Position(verdict.x), verdict.loss, None
        return Fit(status, verdict)

    def _is_sharp(self) -> Script[bool]:
        plan = self._subspace.plan
        if not (self._subspace.may_start_with_newton and isinstance(plan.loss, KinkedLoss)):
            return self._subspace.may_start_with_newton
        return plan.loss.is_sharp((yield from self._loss_at_start()) / plan.moments.weight)

    def _loss_at_start(self) -> Script[float]:
        if self._start_loss == math.inf:
            shards, subspace = self._runtime.shards, self._subspace
            shards.pose(subspace.local_problems())
            if shards.pooler:
                self._start_loss = yield from shards.pooler.value(self._start.x0)
            else:
                self._start_loss = (yield from shards.ask(Evaluate(self._start.x0), subspace.supports)).value
        return self._start_loss

    def _ladder(self, *, is_sharp: bool) -> Iterator[Method | None]:
        """None stands for Newton's method. The workers are asked for it only once it is wanted."""
        first, *fallbacks = self._subspace.plan.rungs(self._subspace.metric)
        if not (is_sharp and self._has_newton()):
            if self._subspace.plan.loss.traits.has_risk_sets:
                raise InputError("risk sets need a Hessian, and too many features are in use; use a larger alpha")
            yield first
        yield from [None] if self._has_newton() else fallbacks

    def _has_newton(self) -> bool:
        return self._subspace.suits_newton and self._runtime.shards.require(NEWTON)

    def _by_newton(self, start: Position, checker: Checker, watch: StallWatch) -> Script[Fit]:
        if watch.best is None:
            watch.begin_at(start.x0, (yield from self._loss_at_start()) + checker.penalty.value(start.x0))
        if watch.best is None:
            raise InputError(_OVERFLOWS)
        self._running, self._rung = Newton(checker, watch.best.x), None
        return (yield from self._running.pursue(watch, watch.best.objective))

    def _begin(self, rung: int, method: Method, start: Position, checker: Checker) -> Script[Schedule]:
        shards, subspace, penalty = self._runtime.shards, self._subspace, checker.penalty
        is_paper_start = method.rho and self._rung is None and not start.iterates
        if self._rung != rung or subspace.metric.is_diagonal:  # which depends on the penalty
            iterates = yield from first_iterates(shards, subspace, start, method, penalty)
            if iterates is None:
                start = self._start = Position(subspace.plan.cold_start()[subspace.within_plan])
                iterates = yield from first_iterates(shards, subspace, start, method, penalty)
            if iterates is None:
                raise InputError(_OVERFLOWS)
            self._sweeper, self._rung = Sweeper(self._runtime, subspace, method, start.x0, iterates, penalty), rung
            self._least_scale = self._least_scale or PERFECT_FIT * abs(sum(each.value for each in iterates))
            if start is self._start and not start.iterates:
                self._start_loss = sum(each.value for each in iterates)
        self._running = self._sweeper
        if subspace.plan.is_concave:
            checker.fixed_curvature = self._sweeper.consensus.metric * 1.0
        movement = math.inf if is_paper_start else self._sweeper.step_with_all(penalty)
        measure = Measure.DUALITY_GAP if checker.net else Measure.STATIONARITY
        return Schedule(subspace.metric, measure.excess_at(checker.tol), self._least_scale, movement)

    def _pursue(self, method: Method, checker: Checker, schedule: Schedule, watch: StallWatch) -> Script[Fit]:
        """Run one rung of the ladder until it has a status."""
        (shards, budget, journal), sweeper = self._runtime, self._sweeper
        while True:
            before = sweeper.consensus.iterates
            sweep = yield from sweeper.sweep()
            if sweep.stopped_by is FitStatus.DIVERGED:
                yield from shards.drain()
                return Fit(FitStatus.DIVERGED, Verdict(sweeper.consensus.x0, math.inf, math.inf))
            is_due = schedule.is_due(sweep)
            if method.tuning.metric is Refresh.DIAGONAL:
                sweeper.tuning = adapted(sweeper.tuning, before, sweeper.consensus.iterates, schedule.sweeps)
            journal.swept(sweep.standing.objective, schedule.signal)
            if not (is_due or sweep.stopped_by or budget.limits.is_reached(sweep.standing.objective)):
                continue

            verdict = yield from checker.check(sweeper.consensus.x0, quick=not sweep.stopped_by)
            if verdict.optimality > checker.tol and 0 <= verdict.objective < self._least_scale:
                verdict = yield from _perfected(checker, verdict)
            watch.see(verdict, budget.fit_sweeps)
            if status := checker.status_of(verdict) or sweep.stopped_by:
                return Fit(status, verdict)
            is_overdue = schedule.sweeps >= LONG_RUN * method.patience and self._has_newton()
            if is_overdue or watch.has_stalled(budget.fit_sweeps, method.patience):
                return Fit(FitStatus.STALLED if math.isfinite(verdict.objective) else FitStatus.DIVERGED, verdict)
            schedule.failed(verdict, checker.tol)


def _perfected(checker: Checker, verdict: Verdict) -> Script[Verdict]:
    """Where a shard is short of rank, the metric's floor leaves an error in x0 that only a perfect fit would notice."""
    if verdict.step is None:
        return verdict
    stepped = yield from checker.check(verdict.x + verdict.step)
    return stepped if stepped.optimality <= checker.tol else verdict
