"""The loss whose minimiser is a quantile."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.losses.base import Derivatives, KinkedLoss

ROUNDING = 1e-15  # of a dual value, which lies between −1 and 1
LEAST_RESIDUAL = 1e-2  # of the targets' own spread; a wide fit may leave none, and must not sharpen without end


class Quantile(KinkedLoss):
    """q·r where r = y − z is positive, and (q − 1)·r elsewhere: the largest b·(z − y) for a b from −q to 1 − q."""

    curvature_has_units = True
    newton_tol = 1e-10

    @property
    def _ends(self) -> tuple[float, float]:
        return -self.parameters["quantile"], 1 - self.parameters["quantile"]

    def value(self, y: Floats, z: Floats) -> Floats:
        (low, high), over = self._ends, z - y
        return np.maximum(low * over, high * over)

    def slope(self, y: Floats, z: Floats) -> Floats:
        return np.asarray((z > y) + self._ends[0])

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        return Derivatives(self.value(y, z), self.slope(y, z), np.zeros(len(y)))

    def rounded(self, y: Floats, z: Floats, width: float) -> tuple[Floats, Floats]:
        """With |r| as √(r² + width²)."""
        over = (z - y) / width
        inverse = 1 / np.sqrt(over * over + 1)
        return over * inverse / 2 + (0.5 + self._ends[0]), inverse * inverse * inverse * (0.5 / width)

    def smoothed(self, y: Floats, z: Floats, anchor: Floats, sharpness: float) -> Derivatives:
        """The largest b·(z − y) − (b − anchor)² / 2σ."""
        (low, high), over = self._ends, z - y
        dual = np.clip(anchor + sharpness * over, low, high)
        value = dual * over - (dual - anchor) ** 2 / (2 * sharpness)
        return Derivatives(value, dual, np.where((dual > low) & (dual < high), sharpness, 0.0))

    def sharpness(self, y: Floats, z: Floats, at_unit_scale: float) -> float:
        typical = max(float(np.abs(z - y).mean()), LEAST_RESIDUAL * float(np.abs(y - y.mean()).mean()))
        return at_unit_scale / (typical or float(np.abs(y).max()) or 1.0)

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        inwards = np.where(z > y, -change, change)
        is_dual = (inwards >= -ROUNDING) & (inwards <= 1 + ROUNDING)
        return np.where(is_dual, np.abs(change * (z - y)), np.inf)

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> None:
        return None
