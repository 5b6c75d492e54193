"""Fit nearly collinear columns in coordinates where they are far apart."""

from dataclasses import replace

from adadmm.arrays import Floats
from adadmm.maths.orthogonalising import Dependence
from adadmm.maths.penalties.base import Penalty
from adadmm.maths.penalties.rebased_coupled import rebased
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Script
from master_service.solver.fit import Solver
from master_service.solver.position import Position
from master_service.solver.runtime import Runtime
from master_service.solver.settling import settled, without_aliases
from master_service.solver.verdict import Fit


class InBasis:
    """Like a `Solver`, and all that goes in or out is in the plan's coordinates. Its fits are already settled."""

    def __init__(self, runtime: Runtime, subspace: Subspace, dependence: Dependence, x: Floats) -> None:
        self._runtime, self._plain, self._dependence = runtime, subspace, dependence
        self._basis, self._subspace = dependence.basis, subspace.in_basis(dependence.basis)
        start = self._basis.into(without_aliases(dependence, subspace.plan.penalties, x))
        self._solver = Solver(runtime, self._subspace, Position(start))

    def position(self) -> Position:
        return Position(self._plain.plan.penalties.feasible(self._basis.out_of(self._solver.position().x0)))

    def fit(self, penalty: Penalty, tol: float) -> Script[Fit]:
        assert penalty.with_conjugate
        basis, net = self._basis, rebased(penalty.with_conjugate, self._basis)
        status, found = yield from self._solver.fit(net, tol)
        found = replace(found, dependence=self._dependence)
        status, found = yield from settled(self._runtime, net, Fit(status, found))
        # Queries about the fit follow, in the plan's coordinates.
        self._runtime.shards.pose(self._plain.local_problems())
        self._solver = Solver(self._runtime, self._subspace, Position(found.x))
        descent = None if found.descent is None else basis.product(basis.inverse.T, found.descent)
        runaway = None if found.runaway is None else basis.out_of(found.runaway)
        return Fit(status, replace(found, x=net.coefficients(found.x), step=None, descent=descent, runaway=runaway))
