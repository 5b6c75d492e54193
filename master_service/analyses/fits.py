"""The sequence of fits that a job makes. A resumed job goes through it again, and skips those that it has done."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.penalties.base import Penalty
from adadmm.tasks import Evaluate, Evaluation, Holdout
from master_service.plan.frame import Frame
from master_service.plan.problem import Problem
from master_service.run import Position, Run
from master_service.shards.dispatch import Script
from master_service.solver.fit import Fit, Solver
from master_service.solver.opening import leading_component
from master_service.solver.working_set import WorkingSet

MISLEADING = 10  # times the loss at the cold start: a warm start beyond this is set aside


@dataclass(frozen=True, eq=False)
class Outcome:
    """One finished fit. Sums are on the paper's scale."""

    alpha: float
    status: str
    x: Floats  # left empty for a fold
    loss: float
    objective: float
    optimality: float
    optimality_kind: str
    sweeps: float
    runaway: Floats | None = None
    score: float = 0.0  # a fold's mean loss on the rows that it left out


Amendment = Callable[[Outcome, Fit], Script[Outcome]]


class Fits:
    def __init__(self, run: Run, problem: Problem, done: list[Outcome], saved: Position | None) -> None:
        """Outcomes are appended to `done`. `saved` is where the first fit that is not among them had got to."""
        self.run, self.problem = run, problem
        self.frame = Frame(problem, run.spec.metric or "scalar")
        self._done, self._saved, self._next = done, saved, 0
        self._start: Floats | None = None
        self._solver: Solver | WorkingSet | None = None

    def begin_afresh(self, start: Floats, holdout: Holdout | None = None) -> None:
        """The next fit starts here, not from the last, and it and those after it leave out this fold."""
        self.frame, self._start, self._solver = replace(self.frame, holdout=holdout), start, None
        if self.run.position is not None:  # else the job is still skipping fits, and the saved position stands
            self.run.position = lambda: Position(start)

    def next(self, alpha: float, penalty: Penalty, amend: Amendment | None = None) -> Script[Outcome]:
        """`amend` may add to the outcome before it is kept, while the shards still hold the fit."""
        run = self.run
        if self._next == len(self._done):
            assert run.spec.tol is not None
            self._solver = self._solver or (yield from self._new_solver())
            fit = yield from self._solver.fit(penalty, run.spec.tol)
            outcome = outcome_of(alpha, fit, run.fit_sweeps)
            self._done.append(outcome if amend is None else (yield from amend(outcome, fit)))
            run.updates_before_fit, run.position = run.record.updates, lambda: Position(fit.verdict.x)
        self._next += 1
        return self._done[self._next - 1]

    def _new_solver(self) -> Script[Solver | WorkingSet]:
        spec, problem, frame = self.run.spec, self.problem, self.frame
        start, self._saved = self._saved, None
        if start is None:
            start = Position((yield from self._first_start()) if self._start is None else self._start)
        is_lasso = spec.is_penalised and bool(spec.l1_ratio) and not spec.groups and problem.is_linear
        uses_working_set = is_lasso and frame.metric == "diagonal" and not frame.is_narrow
        return (WorkingSet if uses_working_set else Solver)(self.run, frame, start)

    def _first_start(self) -> Script[Floats]:
        spec, cold = self.run.spec, self.problem.cold_start()
        warm = cold if spec.warm_start is None else self.problem.warm_start(spec.warm_start)
        if spec.loss == "pca":
            if not warm.any():
                return (yield from leading_component(self.run, self.frame))
            direction = warm / np.abs(warm).max()
            return np.asarray(direction / np.linalg.norm(direction))
        if warm is cold or not self.problem.is_linear:
            return warm
        self.frame.pose(self.run.shards.slots)
        return warm if (yield from self._loss_at(warm)) <= MISLEADING * (yield from self._loss_at(cold)) else cold

    def _loss_at(self, x: Floats) -> Script[float]:
        found = yield from self.run.shards.gather(map(Evaluate, self.frame.spread(x)), Evaluation)
        return sum(each.value for each in found)


def outcome_of(alpha: float, fit: Fit, sweeps: float) -> Outcome:
    found = fit.verdict
    optimality = found.optimality if found.runaway is None else math.inf
    return Outcome(
        alpha, fit.status, found.x, found.loss, found.objective, optimality, found.kind, sweeps, found.runaway
    )
