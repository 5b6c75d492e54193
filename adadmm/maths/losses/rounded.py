"""A kinked loss as Newton's method sees it."""

from adadmm.arrays import Floats
from adadmm.maths.losses.base import Derivatives, KinkedLoss, RowLoss


class Rounded(RowLoss):
    """Its derivatives are those of the rounded kink. Its value and its slack stay true, and so does any gap."""

    def __init__(self, loss: KinkedLoss, width: float) -> None:
        vars(self).update(vars(loss))
        self._loss, self._width = loss, width

    def value(self, y: Floats, z: Floats) -> Floats:
        return self._loss.value(y, z)

    def slope(self, y: Floats, z: Floats) -> Floats:
        return self._loss.rounded(y, z, self._width)[0]

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        return Derivatives(self.value(y, z), *self._loss.rounded(y, z, self._width))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        return self._loss.slack(y, z, self.slope(y, z) + change - self._loss.slope(y, z))

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> None:
        return None
