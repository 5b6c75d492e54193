"""Wide lasso: full curvature on the few features that matter, grown from what the check finds is missing."""

from dataclasses import replace

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.penalties.base import ElasticNet, Penalty
from master_service.plan.defaults import most_unknowns
from master_service.plan.frame import Frame
from master_service.run import Position, Run
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.fit import Fit, Solver, status_of

FIRST_SIZE = 200  # features
GROWTH = 2.0  # the set's size over the number of features in use
NEAR = 0.7  # a feature under less pressure than this is not worth a place
LOOSENESS = 0.03  # of the whole problem's gap: how well a set that is still growing is solved


class WorkingSet:
    """Like a `Solver`. Once the features in use outgrow a Hessian, it hands over to the frame's diagonal metric."""

    def __init__(self, run: Run, frame: Frame, start: Position) -> None:
        self._run, self._frame, self._x = run, frame, start.x0
        self._columns: Ints | None = None
        self._inner_tol = 1.0
        self._successor = Solver(run, frame, start) if start.iterates else None

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        assert isinstance(penalty, ElasticNet)
        run, frame, status = self._run, self._frame, None
        while self._successor is None:
            run.position = lambda: Position(self._x)
            frame.pose(run.shards.slots)
            verdict = yield from Checker(run, frame, penalty, tol).check(self._x, wanted=self._columns)
            if status := status_of(run, frame, verdict, tol) or status or run.limit(2 * len(run.shards)):
                return Fit(status, verdict)
            columns = None if verdict.pull is None else self._chosen(penalty, verdict.pull)
            if columns is None:
                self._successor = Solver(run, frame, Position(self._x))
                break
            # A set that has not grown needs a tighter solution, or the next round would repeat this one.
            inner_tol = max(tol / 2, LOOSENESS * verdict.optimality**2)
            if self._columns is not None and np.isin(columns, self._columns).all():
                inner_tol = min(tol / 2, self._inner_tol / 10)
            self._columns, self._inner_tol = columns, inner_tol
            status = yield from self._solve(replace(frame, metric="hessian", columns=columns), penalty)
        return (yield from self._successor.fit(penalty, tol))

    def _solve(self, inner: Frame, penalty: ElasticNet) -> Script[str | None]:
        """Returns the status that ends the whole fit, if any. A new set's first evaluation counts as a sweep."""
        self._run.record.updates += len(self._run.shards)
        unknowns = inner.within_problem
        assert not isinstance(unknowns, slice)
        solver = Solver(self._run, inner, Position(self._x[unknowns]))
        status, verdict = yield from solver.fit(penalty.on(unknowns), self._inner_tol)
        self._x = np.zeros(len(self._x))
        self._x[unknowns] = verdict.x
        return None if status in ("converged", "objective_reached") else status

    def _chosen(self, penalty: ElasticNet, pull: Floats) -> Ints | None:
        """The features in use, and those pulled hardest from zero. None if there is no room for any of the latter."""
        frame, outputs = self._frame, self._frame.problem.outputs
        pressure = np.where((self._x != 0) | (penalty.l1 == 0), np.inf, penalty.pressure(pull))
        pressure = pressure.reshape(-1, outputs).max(axis=1)[: frame.width]
        used = int(np.isinf(pressure).sum())
        room = most_unknowns(len(frame.supports)) // outputs - frame.problem.intercept
        if used > 0.9 * room:
            return None
        size = min(room, max(FIRST_SIZE // outputs, int(GROWTH * used), used + 1), int((pressure > NEAR).sum()))
        return np.sort(np.argsort(-pressure, kind="stable")[:size])
