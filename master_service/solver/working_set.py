"""Wide lasso: full curvature on the few features that matter, grown from what the check finds is missing."""

from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.penalties.base import ElasticNet, Penalty
from adadmm.status import FitStatus
from master_service.plan.metrics import HESSIAN
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.fit import Solver
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime
from master_service.solver.verdict import Fit

FIRST_SIZE = 200  # features
GROWTH = 2.0  # the set's size over the number of features in use
NEAR = 0.7  # a feature whose violation is below this is not worth a place
LOOSENESS = 0.03  # of the whole problem's gap: how well a set that is still growing is solved
TIGHTENING = 10  # of that, each time that the set fails to grow
CROWDED = 0.9  # of the room; with more in use, the set would grow a few features at a time


class WorkingSet:
    """Like a `Solver`. Once the features in use outgrow a Hessian, it hands over to the diagonal metric."""

    def __init__(self, runtime: Runtime, subspace: Subspace, start: Position) -> None:
        self._runtime, self._subspace, self._x = runtime, subspace, start.x0
        self._columns: Ints | None = None
        self._inner_tol = 1.0
        self._rounding = 0.0  # of a kink, as the last set left it
        self._successor = Solver(runtime, subspace, start) if start.iterates else None

    def position(self) -> Position:
        return Position(self._x) if self._successor is None else self._successor.position()

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        (shards, budget, _), subspace, status = self._runtime, self._subspace, None
        checker = Checker(self._runtime, subspace, penalty, tol)
        assert checker.net
        while self._successor is None:
            shards.pose(replace(subspace, rounding=self._rounding).local_problems())
            verdict = yield from checker.check(self._x, wanted=self._columns)
            if status := checker.status_of(verdict) or status or budget.limit(2 * len(shards)):
                return Fit(status, verdict)
            columns = None if verdict.descent is None else self._chosen(checker.net, verdict.descent)
            if columns is None:
                self._successor = Solver(self._runtime, subspace, Position(self._x))
                break
            # A set that has not grown needs a tighter solution, or the next round would repeat this one.
            inner_tol = max(tol / 2, LOOSENESS * verdict.optimality**2)
            if self._columns is not None and np.isin(columns, self._columns).all():
                inner_tol = min(tol / 2, self._inner_tol / TIGHTENING)
            self._columns, self._inner_tol = columns, inner_tol
            status = yield from self._solve(replace(subspace, metric=HESSIAN, columns=columns), checker.net)
        return (yield from self._successor.fit(penalty, tol))

    def _solve(self, inner: Subspace, penalty: ElasticNet) -> Script[FitStatus | None]:
        """Returns the status that ends the whole fit, if any. A new set's first evaluation counts as a sweep."""
        self._runtime.budget.charge_sweep()
        solver = Solver(self._runtime, inner, Position(self._x[inner.within_plan]))
        status, verdict = yield from solver.fit(penalty.on(inner.within_plan), self._inner_tol)
        self._x, self._rounding = np.zeros(len(self._x)), verdict.rounding
        self._x[inner.within_plan] = verdict.x
        return None if status in (FitStatus.CONVERGED, FitStatus.OBJECTIVE_REACHED) else status

    def _chosen(self, penalty: ElasticNet, descent: Floats) -> Ints | None:
        """The features in use, and the worst violators. None if there is no room for any of the latter."""
        subspace, outputs = self._subspace, self._subspace.plan.loss.outputs
        violation = np.where(
            (self._x != 0) | (penalty.l1 == 0) | penalty.is_coupled, np.inf, penalty.violation(descent)
        )
        violation = violation.reshape(-1, outputs).max(axis=1)[: subspace.width]
        used = int(np.isinf(violation).sum())
        room = subspace.most_unknowns // outputs - subspace.plan.unknowns.intercept
        if used > CROWDED * room:
            return None
        size = min(room, max(FIRST_SIZE // outputs, int(GROWTH * used), used + 1), int((violation > NEAR).sum()))
        return np.sort(np.argsort(-violation, kind="stable")[:size])
