"""Constraints and roughness, for a solver that works in a basis."""

from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.basis import Basis
from adadmm.maths.penalties.active_set import Minimum
from adadmm.maths.penalties.base import ElasticNet
from adadmm.maths.penalties.coupled import CoupledNet
from adadmm.maths.penalties.rebased import RebasedNet


def rebased(net: ElasticNet, basis: Basis) -> "RebasedNet | RebasedCoupledNet":
    """h(B·u)"""
    if not isinstance(net, CoupledNet):
        return RebasedNet.of(net, basis)
    coupling, matrix = net.coupling, basis.out_of(np.eye(basis.width))[net.coupling.members]
    members = np.flatnonzero(matrix.any(axis=0))
    matrix = matrix[:, members]
    units = 1 / (np.abs(matrix.T) @ (1 / coupling.units))
    own = replace(
        coupling, members=members, rows=coupling.rows @ matrix, roughness=coupling.roughness @ matrix, units=units
    )
    return RebasedCoupledNet(net.l1, net.l2, net.lower, net.upper, RebasedNet.of(net, basis), own, net)


@dataclass(frozen=True, eq=False)
class RebasedCoupledNet(CoupledNet):
    """Its coupling follows u, and that of `plain` follows x."""

    inside: RebasedNet
    plain: CoupledNet

    def coefficients(self, u: Floats) -> Floats:
        return self.plain.nearest(self.inside.coefficients(u))

    def nearest(self, u: Floats) -> Floats:
        basis, u = self.inside.basis, self.inside.nearest(u)
        return u if self.coupling.holds(u) else u + basis.into(self.coefficients(u) - basis.out_of(u))

    def is_pinned(self, u: Floats) -> Mask:
        return self.inside.is_pinned(u)

    def recedes(self, direction: Floats) -> Mask:
        return self.inside.recedes(direction)

    def receding(self, direction: Floats) -> Floats:
        basis = self.inside.basis
        return direction + basis.into(self.plain.receding(whole := basis.out_of(direction)) - whole)

    def _can_move(self) -> Mask:
        return self.plain._can_move()

    def _dense_step(self, metric: Floats, gradient: Floats, start: Floats) -> Minimum:
        """A dropped column gets its curvature here, before the constraints add theirs."""
        basis, metric = self.inside.basis, metric.copy()
        metric[basis.dropped, basis.dropped] = 1
        whole = replace(self, inside=replace(self.inside, basis=replace(basis, dropped=basis.dropped[:0])))
        return CoupledNet._dense_step(whole, metric, gradient, start)
