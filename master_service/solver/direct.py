"""Least squares with a large Hessian, where the first consensus step is the answer and visits would only cost."""

from adadmm.maths.penalties.base import Penalty
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.fit import Solver
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime
from master_service.solver.verdict import Fit

MOST_STEPS = 4  # all after the first only mend its rounding


class Direct:
    """Like a `Solver`. With M_i = H_i and λ_i = −∇f_i, the master's step is the check's. Each counts as a sweep."""

    def __init__(self, runtime: Runtime, subspace: Subspace, start: Position) -> None:
        self._runtime, self._subspace, self._x = runtime, subspace, start.x0

    def position(self) -> Position:
        return Position(self._x)

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        (shards, budget, _), checker = self._runtime, Checker(self._runtime, self._subspace, penalty, tol)
        shards.pose(self._subspace.local_problems())
        for _step in range(MOST_STEPS + 1):
            limit = budget.limit(len(shards))
            verdict = yield from checker.check(self._x, quick=not limit)
            if status := checker.status_of(verdict) or limit:
                return Fit(status, verdict)
            if verdict.step is None:
                break
            self._x = self._subspace.plan.penalties.feasible(self._x + verdict.step)
            budget.charge_sweep()
        fit = yield from Solver(self._runtime, self._subspace, self.position()).fit(penalty, tol)
        self._x = fit.verdict.x
        return fit
