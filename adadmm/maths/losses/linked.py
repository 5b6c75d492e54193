"""A loss of a positive mean under the log, identity or inverse link, from its own form under the log link."""

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.profile import TargetRule
from adadmm.maths.losses.base import Derivatives, Likelihood, RowLoss, ShapeTerms
from adadmm.maths.losses.links import UnderLink
from adadmm.maths.losses.tweedie import OfPositiveMean
from adadmm.spec.losses import LinkKind

EXPONENTS = {LinkKind.LOG: 0, LinkKind.IDENTITY: 1, LinkKind.INVERSE: -1}  # of z in the mean
OUTLYING = 3.0  # times the expected curvature: a row with more counts with that share of its own, or steps would leap


class Linked(UnderLink):
    """Where it is not convex, its curvature is the expected one, as in Fisher's scoring.

    Its slack is then that of the quadratic model, so the gap bounds nothing, but is 0 just where x is stationary.
    """

    curvature_has_units = True

    def __init__(self, loss: OfPositiveMean) -> None:
        vars(self).update(vars(loss))
        self.of_log, self._exponent = loss, EXPONENTS[loss.traits.link]
        self.reaches_zero = self._exponent > 0 or loss.reaches_zero

    @property
    def target(self) -> TargetRule:
        return self.of_log.target

    def with_shape(self, shape: float) -> RowLoss:
        shaped = self.of_log.with_shape(shape)
        assert isinstance(shaped, OfPositiveMean)
        return Linked(shaped)

    def shape_terms(self, y: Floats, z: Floats) -> ShapeTerms:
        log_mean, rate = self.log_mean(z)
        first, second, crossed = self.of_log.shape_terms(y, log_mean)
        return ShapeTerms(first, second, crossed * rate)

    def shape_cost(self, y: Floats) -> Floats:
        return self.of_log.shape_cost(y)

    def log_mean(self, z: Floats) -> tuple[Floats, Floats | float]:
        """With its derivative."""
        return (self._exponent * np.log(z), self._exponent / z) if self._exponent else (z, 1.0)

    def observed(self, y: Floats, z: Floats) -> Derivatives:
        log_mean, rate = self.log_mean(z)
        value, first, second = self.of_log.derivatives(y, log_mean)
        return Derivatives(value, first * rate, (second - self._exponent * first) * rate**2)

    def within_domain(self, y: Floats, z: Floats) -> Derivatives:
        value, first, second = self.observed(y, z)
        if self.traits.is_convex:
            return Derivatives(value, first, np.maximum(second, 0))
        return Derivatives(value, first, np.maximum(second / OUTLYING, self._expected(z)))

    def _expected(self, z: Floats) -> Floats:
        log_mean, rate = self.log_mean(z)
        return self.of_log.expected(log_mean) * rate**2

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        if self.traits.is_convex:
            return super().slack(y, z, change)
        return np.divide(change, self.derivatives(y, z).second, out=np.zeros(len(y)), where=change != 0) * change / 2

    def most_slack(self, move: float) -> float:
        return np.inf if self.traits.has_edges else 0.5

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> Likelihood:
        return Likelihood(self._expected(z), self.of_log.saturated(y, precision))

    def likeliest_dispersion(self, pearson: float, observations: float, freedom: float) -> float:
        return self.of_log.likeliest_dispersion(pearson, observations, freedom)

    def exposed(self, y: Floats) -> tuple[Mask, Mask]:
        at_zero = y == 0 if self._exponent > 0 else np.full(len(y), self.of_log.levels_off)
        return at_zero, np.zeros(len(y), bool)

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        return self.of_log.drift(y, (self._exponent or 1) * change)

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return (super().target_sums if self._exponent else self.of_log.target_sums)(y, weights, offset)

    def best_constant(self, sums: Floats) -> Floats:
        return (super().best_constant if self._exponent else self.of_log.best_constant)(sums)
