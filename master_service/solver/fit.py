"""Sweep, check and fall back until a fit has converged or must stop."""

import math

from adadmm.errors import InputError
from adadmm.maths.penalties.base import Penalty
from adadmm.shard.visit import Refresh
from adadmm.status import FitStatus
from master_service.plan.ladder import Method
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.opening import first_iterates
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime
from master_service.solver.schedule import Schedule
from master_service.solver.stall import StallWatch
from master_service.solver.stiffness import adapted
from master_service.solver.sweeps import Sweeper
from master_service.solver.verdict import Fit, Measure, Verdict

PERFECT_FIT = 1e-10  # of the loss at the start; an objective below this is worth checking however it still falls
_FAILURES = FitStatus.STALLED, FitStatus.DIVERGED
_LIMITS = FitStatus.SWEEP_LIMIT, FitStatus.TIME_LIMIT


class Solver:
    """Fits one subspace under one penalty after another, each from where the last ended."""

    _sweeper: Sweeper

    def __init__(self, runtime: Runtime, subspace: Subspace, start: Position) -> None:
        self._runtime, self._subspace, self._start = runtime, subspace, start
        self._rung: int | None = None  # that `_sweeper` is on
        self._is_sweeping = False
        self._least_scale = 0.0

    def position(self) -> Position:
        return self._sweeper.position() if self._is_sweeping else self._start

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        budget, subspace, start = self._runtime.budget, self._subspace, self._start
        watch, checker = StallWatch(budget.fit_sweeps), Checker(self._runtime, subspace, penalty, tol)
        for rung, method in enumerate(subspace.plan.rungs(subspace.metric)):
            if rung:
                self._runtime.journal.fell_back(method.name)
            schedule = yield from self._begin(rung, method, start, checker)
            status, verdict = yield from self._pursue(method, checker, schedule, watch)
            start = Position(watch.best.x) if watch.best else self._start
            if status not in _FAILURES:
                break
            watch.restart(budget.fit_sweeps)

        if status in _FAILURES or (status in _LIMITS and verdict is not watch.best):
            verdict = yield from checker.check(start.x0)
        self._start, self._is_sweeping = Position(verdict.x), False
        return Fit(status, verdict)

    def _begin(self, rung: int, method: Method, start: Position, checker: Checker) -> Script[Schedule]:
        shards, subspace, penalty = self._runtime.shards, self._subspace, checker.penalty
        is_paper_start = method.rho and self._rung is None and not start.iterates
        if self._rung != rung or subspace.metric.is_diagonal:  # which depends on the penalty
            iterates = yield from first_iterates(shards, subspace, start, method, penalty)
            if iterates is None:
                start = self._start = Position(subspace.plan.cold_start()[subspace.within_plan])
                iterates = yield from first_iterates(shards, subspace, start, method, penalty)
            if iterates is None:
                raise InputError(
                    "the loss overflows at the start; check the offset and the bounds, or rescale the data"
                )
            self._sweeper, self._rung = Sweeper(self._runtime, subspace, method, start.x0, iterates, penalty), rung
            self._least_scale = self._least_scale or PERFECT_FIT * abs(sum(each.value for each in iterates))
        self._is_sweeping = True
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
            if watch.has_stalled(budget.fit_sweeps, method.patience):
                return Fit(FitStatus.STALLED if math.isfinite(verdict.objective) else FitStatus.DIVERGED, verdict)
            schedule.failed(verdict, checker.tol)


def _perfected(checker: Checker, verdict: Verdict) -> Script[Verdict]:
    """Where a shard is short of rank, the metric's floor leaves an error in x0 that only a perfect fit would notice."""
    if verdict.step is None:
        return verdict
    stepped = yield from checker.check(verdict.x + verdict.step)
    return stepped if stepped.optimality <= checker.tol else verdict
