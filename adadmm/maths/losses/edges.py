"""A loss whose z must stay in a domain, as Newton's method sees it: first from outside, then from within."""

from collections.abc import Iterator

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.losses.base import Derivatives, RowLoss


def just_inside(loss: RowLoss, z: Floats) -> Floats:
    """A row that the fit has not seen may fall outside the domain, and is scored at its edge."""
    low, high = loss.traits.domain
    return np.clip(z, np.nextafter(low, high), np.nextafter(high, low)) if loss.traits.has_edges else z


class _View(RowLoss):
    def __init__(self, loss: RowLoss, size: float) -> None:
        vars(self).update(vars(loss))
        self._loss, self._size = loss, size

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> None:
        return None


class Outside(_View):
    """Half the squared distance of z from the domain, less a margin of this size at each edge."""

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        low, high = self.traits.domain
        beyond = z - np.clip(z, low + self._size, high - self._size)
        return Derivatives(beyond**2 / 2, beyond, (beyond != 0).astype(float))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        return np.where(change == 0, 0.0, np.inf)


class Barrier(_View):
    """Its derivatives add those of −size·log(distance from an edge), in the rows that the loss would let reach it.

    Its value and its slack stay true, and so does any gap.
    """

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        return self._loss.drift(y, change)

    def _distances(self, y: Floats, z: Floats) -> Iterator[tuple[Ints, Floats]]:
        for edge, is_exposed in zip(self.traits.domain, self._loss.exposed(y), strict=True):
            if np.isfinite(edge):
                rows = np.flatnonzero(is_exposed)
                yield rows, z[rows] - edge

    def value(self, y: Floats, z: Floats) -> Floats:
        return self._loss.value(y, z)

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        value, first, second = self._loss.derivatives(y, z)
        for rows, distance in self._distances(y, z):
            first[rows] -= self._size / distance
            second[rows] += self._size / distance**2
        return Derivatives(value, first, second)

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        """θ is split between the loss and the edges by their curvatures. An edge's multiplier must keep its sign."""
        move = np.divide(change, self.derivatives(y, z).second, out=np.zeros(len(y)), where=change != 0)
        slack = self._loss.slack(y, z, self._loss.derivatives(y, z).second * move)
        for rows, distance in self._distances(y, z):
            kept = 1 - move[rows] / distance
            slack[rows] += np.where(kept >= 0, self._size * kept, np.inf)
        return slack
