"""Try a cheap metric, and move to the dense Hessian once waiting has cost as much as that would."""

from dataclasses import replace

from adadmm.maths.penalties.base import Penalty
from master_service.plan.metrics import HESSIAN, NEWTON_SWEEPS, dense_seconds
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.direct import Direct
from master_service.solver.fit import Solver
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime
from master_service.solver.verdict import Fit

LEAST_SWEEPS = 15  # however long they take, since the Hessian's passes would be slow too
MOST_SWEEPS = 100  # however quick they are, since a fit that needs more usually needs thousands


class Trial:
    """Like a `Solver`."""

    def __init__(self, runtime: Runtime, subspace: Subspace, start: Position) -> None:
        self._runtime, self._subspace = runtime, subspace
        self._solver: Solver | Direct = Solver(runtime, subspace, start)
        self._has_moved = False

    def position(self) -> Position:
        position = self._solver.position()
        return Position(position.x0) if self._has_moved else position

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        shards, budget, journal = self._runtime
        deadline, trying = (
            budget.seconds + dense_seconds(self._subspace.size, len(shards)),
            self._solver.fit(penalty, tol),
        )
        least = min(max(LEAST_SWEEPS, NEWTON_SWEEPS * self._subspace.metric.dense_cost), MOST_SWEEPS)
        while self._has_moved or budget.fit_sweeps < (MOST_SWEEPS if budget.seconds < deadline else least):
            try:
                next(trying)
            except StopIteration as end:
                fit: Fit = end.value
                return fit
            yield
        yield from shards.drain()
        journal.fell_back("a dense Hessian")
        self._has_moved = True
        dense = replace(self._subspace, metric=HESSIAN)
        self._solver = (Direct if dense.is_direct else Solver)(self._runtime, dense, self.position())
        return (yield from self._solver.fit(penalty, tol))
