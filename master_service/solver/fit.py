"""Sweep, check and fall back until a fit has converged or must stop."""

import math
from typing import NamedTuple

from adadmm.errors import InputError
from adadmm.maths.penalties.base import ElasticNet, Penalty
from master_service.admm.admm import Admm, Sweep
from master_service.events import Noted
from master_service.plan.frame import Frame
from master_service.run import Position, Run
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.ladder import Method, Watch, rungs
from master_service.solver.opening import first_iterates
from master_service.solver.schedule import Schedule
from master_service.solver.stiffness import adapted
from master_service.solver.verdict import Verdict

PERFECT_FIT = 1e-10  # of the loss at the start; an objective below this is worth checking however it still falls


class Fit(NamedTuple):
    status: str
    verdict: Verdict


class Solver:
    """Fits one frame under one penalty after another, each from where the last ended."""

    _admm: Admm

    def __init__(self, run: Run, frame: Frame, start: Position) -> None:
        self._run, self._frame, self._start = run, frame, start
        self._rung: int | None = None  # that `_admm` is on
        self._least_scale = 0.0

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        ladder, watch, start = rungs(self._run.spec, self._frame.metric), Watch(self._run.fit_sweeps), self._start
        for rung, method in enumerate(ladder):
            if rung:
                self._note_fallback(method)
            schedule = yield from self._begin(rung, method, start, penalty, tol)
            status, verdict = yield from self._pursue(method, penalty, tol, schedule, watch)
            start = Position(watch.best.x) if watch.best else self._start
            if status not in ("stalled", "diverged"):
                break
            watch.restart(self._run.fit_sweeps)

        if status in ("stalled", "diverged") or (status.endswith("_limit") and verdict is not watch.best):
            verdict = yield from self._checker(penalty, tol).check(start.x0)
        self._start = Position(verdict.x)
        return Fit(status, verdict)

    def _begin(self, rung: int, method: Method, start: Position, penalty: Penalty, tol: float) -> Script[Schedule]:
        run, frame = self._run, self._frame
        is_paper_start = bool(run.spec.rho) and self._rung is None and not start.iterates
        if self._rung != rung or frame.metric == "diagonal":  # which depends on the penalty
            iterates = yield from first_iterates(run, frame, start, method, penalty)
            if iterates is None:
                start = self._start = Position(frame.problem.cold_start()[frame.within_problem])
                iterates = yield from first_iterates(run, frame, start, method, penalty)
            if iterates is None:
                raise InputError(
                    "the loss overflows at the start; check the offset and the bounds, or rescale the data"
                )
            self._admm, self._rung = Admm(run, frame, method, start.x0, iterates), rung
            self._least_scale = self._least_scale or PERFECT_FIT * abs(sum(each.value for each in iterates))
        if frame.columns is None:
            run.position = self._admm.position
        run.phase = "solving"
        movement = math.inf if is_paper_start else self._admm.step_with_all(penalty)
        has_gap = frame.problem.is_linear and isinstance(penalty, ElasticNet)
        return Schedule(frame.metric, tol if has_gap else tol**2, self._least_scale, movement)

    def _pursue(self, method: Method, penalty: Penalty, tol: float, schedule: Schedule, watch: Watch) -> Script[Fit]:
        """Run one rung of the ladder until it has a status."""
        run, admm, checker = self._run, self._admm, self._checker(penalty, tol)
        while True:
            before = admm.consensus.iterates
            sweep = yield from admm.sweep(penalty)
            if sweep.stopped_by == "diverged":
                yield from run.shards.drain()
                return Fit("diverged", Verdict(admm.consensus.x0, math.inf, math.inf, ""))
            is_due = schedule.is_due(sweep)
            if method.tuning.metric == "diagonal":
                admm.tuning = adapted(admm.tuning, before, admm.consensus.iterates, schedule.sweeps)
            self._show(sweep, schedule)
            if not (is_due or sweep.stopped_by or _is_low_enough(run, self._frame, sweep.standing.objective)):
                continue

            verdict = yield from checker.check(admm.consensus.x0, quick=not sweep.stopped_by)
            if verdict.optimality > tol and 0 <= verdict.objective < self._least_scale:
                verdict = yield from _perfected(checker, verdict)
            watch.see(verdict, run.fit_sweeps)
            if status := status_of(run, self._frame, verdict, tol) or sweep.stopped_by:
                return Fit(status, verdict)
            if watch.has_stalled(run.fit_sweeps, method.patience):
                return Fit("stalled" if math.isfinite(verdict.objective) else "diverged", verdict)
            schedule.failed(verdict, tol)

    def _checker(self, penalty: Penalty, tol: float) -> Checker:
        scalar_metric = self._admm.consensus.metric.copy() if self._run.spec.loss == "pca" else None
        return Checker(self._run, self._frame, penalty, tol, scalar_metric)

    def _show(self, sweep: Sweep, schedule: Schedule) -> None:
        objective = sweep.standing.objective / self._frame.problem.summary.weight
        is_plausible = math.isfinite(objective) and (objective >= 0 or not self._frame.problem.is_linear)
        self._run.objective = objective if is_plausible else None
        self._run.residual = schedule.signal if math.isfinite(schedule.signal) else None

    def _note_fallback(self, method: Method) -> None:
        if method.name not in self._run.record.fallbacks:
            self._run.record.fallbacks.append(method.name)
        self._run.emit(Noted("fallback", f"progress has stalled; falling back to {method.name}"))


def _perfected(checker: Checker, verdict: Verdict) -> Script[Verdict]:
    """Where a shard is short of rank, the metric's floor leaves an error in x0 that only a perfect fit would notice."""
    if verdict.step is None:
        return verdict
    stepped = yield from checker.check(verdict.x + verdict.step)
    return stepped if stepped.optimality <= checker.tol else verdict


def status_of(run: Run, frame: Frame, verdict: Verdict, tol: float) -> str | None:
    """The status that a check settles, if it does. This is the only way to `converged`."""
    if verdict.runaway is not None:
        return "no_finite_optimum"
    if verdict.optimality <= tol:
        return "converged"
    return "objective_reached" if _is_low_enough(run, frame, verdict.objective) else None


def _is_low_enough(run: Run, frame: Frame, objective: float) -> bool:
    target = run.spec.stop_at_objective
    return target is not None and objective <= target * frame.problem.summary.weight
