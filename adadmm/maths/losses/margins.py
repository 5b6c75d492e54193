"""The losses of support vector machines."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.losses.base import Derivatives, KinkedLoss, RowLoss, rounded_ramp

# Beyond the margin by this much, a rounded hinge is flat. Otherwise it would push separated rows on for ever.
FAR = 10.0


class _OfMargin(RowLoss):
    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return super().target_sums(2 * y - 1, weights, offset)

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> None:
        return None


class SquaredHinge(_OfMargin):
    """max(0, 1 − s·z)²"""

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        sign = 2 * y - 1
        shortfall = np.maximum(0, 1 - sign * z)
        return Derivatives(shortfall**2, -2 * sign * shortfall, np.where(shortfall > 0, 2.0, 0.0))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        sign = 2 * y - 1
        shortfall = 1 - sign * z
        dual = 2 * np.maximum(0, shortfall) - sign * change
        return np.where(dual >= 0, change**2 / 4 + dual * np.maximum(0, -shortfall), np.inf)


class Hinge(_OfMargin, KinkedLoss):
    """max(0, 1 − s·z), which is the largest b·(1 − s·z) for a b from 0 to 1."""

    def value(self, y: Floats, z: Floats) -> Floats:
        return np.maximum(0, 1 - (2 * y - 1) * z)

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        value = self.value(y, z)
        return Derivatives(value, (1 - 2 * y) * (value > 0), np.zeros(len(y)))

    def rounded(self, y: Floats, z: Floats, width: float) -> tuple[Floats, Floats]:
        sign = 2 * y - 1
        shortfall = 1 - sign * z
        (first, second), least = rounded_ramp(shortfall, width), rounded_ramp(np.array(-FAR), width)[0]
        return -sign * np.maximum(0, first - least), second * (shortfall > -FAR)

    def smoothed(self, y: Floats, z: Floats, anchor: Floats, sharpness: float) -> Derivatives:
        """The largest b·(1 − s·z) − (b − |anchor|)² / 2σ."""
        sign = 2 * y - 1
        shortfall, anchor = 1 - sign * z, np.abs(anchor)
        dual = np.clip(anchor + sharpness * shortfall, 0, 1)
        value = dual * shortfall - (dual - anchor) ** 2 / (2 * sharpness)
        return Derivatives(value, -sign * dual, np.where((dual > 0) & (dual < 1), sharpness, 0.0))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        sign = 2 * y - 1
        shortfall = 1 - sign * z
        dual = (shortfall > 0) - sign * change
        return np.where((dual >= 0) & (dual <= 1), np.maximum(0, shortfall) - dual * shortfall, np.inf)
