"""h(B·u): an elastic net in the user's coordinates, for a solver that works in a basis."""

from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.basis import Basis
from adadmm.maths.metric import Curvature
from adadmm.maths.penalties.active_set import Minimum
from adadmm.maths.penalties.base import ElasticNet
from adadmm.maths.penalties.factored import least_move

ROUNDING = 2e-15  # of the terms of B·u
FLAT = 1e-16  # of the largest curvature, with a diagonal of ones: rounding leaves no less


@dataclass(frozen=True, eq=False)
class RebasedNet(ElasticNet):
    """Its arrays follow x, and its methods take u. It serves dense curvature on all the unknowns."""

    basis: Basis

    @classmethod
    def of(cls, net: ElasticNet, basis: Basis) -> "RebasedNet":
        return cls(net.l1, net.l2, net.lower, net.upper, basis)

    def coefficients(self, u: Floats) -> Floats:
        return super().nearest(self._snapped(u, self.lower, self.upper, np.where(self.l1 > 0, 0, np.inf)))

    def _snapped(self, u: Floats, *marks: Floats | float) -> Floats:
        """B·u, with whatever only rounding keeps from one of these put there."""
        x = self.basis.out_of(u)
        noise = ROUNDING * self.basis.product(np.abs(self.basis.matrix), np.abs(u))
        for mark in marks:
            x = np.where(np.abs(x - mark) <= noise, mark, x)
        return x

    def extended(self, lower: Floats, upper: Floats) -> ElasticNet:
        """For a loss with one output."""
        return RebasedNet.of(super().extended(lower, upper), replace(self.basis, width=self.basis.width + len(lower)))

    def value(self, u: Floats) -> float:
        return super().value(self.coefficients(u))

    def slope(self, u: Floats, direction: Floats) -> float:
        return super().slope(self.coefficients(u), self._snapped(direction, 0.0))

    def nearest(self, u: Floats) -> Floats:
        return u + self.basis.into(super().nearest(x := self.basis.out_of(u)) - x)

    def is_pinned(self, u: Floats) -> Mask:
        """Of the entries that are coefficients themselves."""
        return np.asarray(super().is_pinned(u) & (u == self.basis.out_of(u)))

    def step(self, metric: Curvature, gradient: Floats, start: Floats) -> Minimum:
        assert isinstance(metric, np.ndarray)
        if not (np.isfinite(metric).all() and np.isfinite(gradient).all()):
            return Minimum(np.full(len(start), np.nan), exact=False)
        root, residual = self._as_least_squares(metric, gradient)
        if self.unpenalised.all() and np.isinf([self.lower, self.upper]).all():
            return Minimum(start - np.linalg.solve(root, residual))
        basis, x, ridged = self.basis, self.coefficients(start), np.flatnonzero(self.l2)
        factor, ridge = basis.product(basis.inverse.T, root.T).T, np.diag(np.sqrt(self.l2))[ridged]
        snap = x - basis.out_of(start)
        residual = np.append(residual + factor @ snap, ridge @ x)
        move, is_exact = least_move(np.vstack([factor, ridge]), residual, x, self.l1, self.lower, self.upper)
        # Each entry of u comes from the shorter of x and its move, which has the less rounding and keeps zeros exact.
        sizes = [basis.product(np.abs(basis.inverse), np.abs(each)) for each in (x + move, move)]
        return Minimum(np.where(sizes[0] <= sizes[1], basis.into(x + move), start + basis.into(snap + move)), is_exact)

    def _as_least_squares(self, metric: Floats, gradient: Floats) -> tuple[Floats, Floats]:
        """R and r with RᵀR the metric and Rᵀr the gradient. A dropped column is scaled to suit a curvature of 1."""
        metric, dropped = metric.copy(), np.flatnonzero(self._is_dropped)
        metric[dropped, dropped] = 1
        scales = np.sqrt(metric.diagonal())
        values, vectors = np.linalg.eigh(metric / scales / scales[:, None])
        roots = np.sqrt(np.maximum(values, FLAT * values[-1]))
        return roots[:, None] * vectors.T * scales, vectors.T @ (gradient / scales) / roots

    @property
    def _is_dropped(self) -> Mask:
        return np.isin(np.arange(self.basis.width), self.basis.dropped).repeat(len(self.l1) // self.basis.width)

    def recedes(self, direction: Floats) -> Mask:
        """All the entries if B·direction may go on for ever, and otherwise those that move only free coefficients."""
        whole = self.basis.out_of(direction)
        if (super().recedes(whole) | (whole == 0)).all():
            return ~self._is_dropped
        is_free = self.unpenalised & np.isinf(self.lower) & np.isinf(self.upper)
        moves_others = self.basis.product(np.abs(self.basis.matrix.T), (~is_free).astype(float)) > 0
        is_plain = ~np.isin(np.arange(self.basis.width), self.basis.places[self.basis.changed])
        by_itself = np.where(is_plain.repeat(len(whole) // self.basis.width), super().recedes(direction), ~moves_others)
        return np.asarray(by_itself & ~self._is_dropped)
