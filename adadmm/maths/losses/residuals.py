"""Losses of the residual y − z."""

import math

import numpy as np

from adadmm.arrays import Floats
from adadmm.maths.losses.base import Derivatives, KinkedLoss, Likelihood, RowLoss

SAMPLE = 1_000  # rows, which are plenty for a median
SHARP = 3  # thresholds; with a larger mean residual, most rows have no curvature


class Squared(RowLoss):
    """½ (y − z)²"""

    is_quadratic = True

    def value(self, y: Floats, z: Floats) -> Floats:
        return 0.5 * (z - y) ** 2

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        residual = z - y
        return Derivatives(0.5 * residual**2, residual, np.ones(len(y)))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        return 0.5 * change**2

    def most_slack(self, move: float) -> float:
        return 0.5

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> Likelihood:
        return Likelihood(np.ones(len(y)), np.log(precision / (2 * np.pi)) / 2)

    def likeliest_dispersion(self, pearson: float, observations: float, freedom: float) -> float:
        return pearson / observations


class Huber(KinkedLoss):
    """½ r² where |r| ≤ t, and t (|r| − t/2) beyond, with r = y − z."""

    curvature_has_units = True

    @property
    def threshold(self) -> float:
        return self.parameters["huber_threshold"]

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        residual = z - y
        first = np.clip(residual, -self.threshold, self.threshold)
        return Derivatives(first * (residual - first / 2), first, (first == residual).astype(float))

    def rounded(self, y: Floats, z: Floats, width: float) -> tuple[Floats, Floats]:
        """The loss of √(r² + width²)."""
        size = np.sqrt((z - y) ** 2 + width**2)
        share = np.minimum(1, self.threshold / size)
        first = np.clip(share * (z - y), -self.threshold, self.threshold)
        return first, np.where(share < 1, share * (width / size) ** 2, 1.0)

    def reach(self, value: float) -> float:
        return max(value / self.threshold, math.sqrt(value))

    def is_sharp(self, value: float) -> bool:
        return self.reach(value) > SHARP * self.threshold

    def smoothed(self, y: Floats, z: Floats, anchor: Floats, sharpness: float) -> Derivatives:
        """The largest b·(z − y) − b²/2 − (b − anchor)² / 2σ for |b| ≤ t. Without the last term it is the loss."""
        residual = z - y
        dual = np.clip((anchor + sharpness * residual) / (1 + sharpness), -self.threshold, self.threshold)
        value = dual * (residual - dual / 2) - (dual - anchor) ** 2 / (2 * sharpness)
        return Derivatives(value, dual, np.where(np.abs(dual) < self.threshold, sharpness / (1 + sharpness), 0.0))

    def sharpness(self, y: Floats, z: Floats, at_unit_scale: float) -> float:
        """The loss is all but |r| where the residuals dwarf its threshold. Elsewhere it needs no smoothing."""
        sample = slice(None, None, 1 + len(z) // SAMPLE)
        typical = float(np.median(np.abs(z[sample] - y[sample]))) / self.threshold
        return at_unit_scale / typical if typical > at_unit_scale else 0.0

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        first = np.clip(z - y, -self.threshold, self.threshold)
        slack = change * (change / 2 + first - (z - y))
        return np.where(np.abs(first + change) <= (1 + 1e-15) * self.threshold, slack, np.inf)

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> None:
        return None
