"""Counts that vary more than Poisson's: by μ + μ²/θ."""

from copy import copy
from typing import Self

import numpy as np
from scipy import special

from adadmm.arrays import Floats
from adadmm.maths.losses.base import Derivatives, ShapeTerms, most_entropy, relative_entropy
from adadmm.maths.losses.tweedie import OfPositiveMean

ASYMPTOTIC = 100.0  # from here, four terms of Stirling's series give every digit, and the functions themselves cancel
# That series and its derivatives, in falling powers of 1/x².
SERIES = (
    (-1 / 1680, 1 / 1260, -1 / 360, 1 / 12),
    (1 / 240, -1 / 252, 1 / 120, -1 / 12),
    (-1 / 30, 1 / 42, -1 / 30, 1 / 6),
)


class NegativeBinomial(OfPositiveMean):
    """y·log(y/μ) − (y + θ)·log((y + θ)/(μ + θ)), with μ = e^z"""

    @property
    def theta(self) -> float:
        return self.parameters["theta"]

    def with_shape(self, shape: float) -> Self:
        shaped = copy(self)
        shaped.parameters = {"theta": shape}
        return shaped

    def _shares(self, z: Floats) -> tuple[Floats, Floats, Floats]:
        """μ/θ, μ/(μ + θ) and θ/(μ + θ)."""
        odds = np.exp(z) / self.theta
        rest = 1 / (1 + odds)
        return odds, odds * rest, rest

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        theta, (odds, share, rest) = self.theta, self._shares(z)
        value, counted = theta * np.log1p(odds), np.flatnonzero(y > 0)
        # It is symmetric in y and θ, and keeps its digits when it is taken about the lesser.
        counts = y[counted]
        lesser, total = np.minimum(counts, theta), counts + theta
        beyond = (z[counted] - np.log(counts)) * np.copysign(1, theta - counts)
        value[counted] = np.maximum(0, total * np.log1p(lesser / total * np.expm1(beyond)) - lesser * beyond)
        return Derivatives(value, theta * share - y * rest, (y + theta) * share * rest)

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        _, share, rest = self._shares(z)
        return relative_entropy((y + self.theta) * share, change) + relative_entropy((y + self.theta) * rest, -change)

    def most_slack(self, move: float) -> float:
        return most_entropy(move)

    def expected(self, z: Floats) -> Floats:
        return self.theta * self._shares(z)[1]

    def saturated(self, y: Floats, precision: Floats) -> Floats:
        return precision * (special.xlogy(y, y) - y - special.gammaln(y + 1) - self.shape_cost(y))

    def shape_cost(self, y: Floats) -> Floats:
        """Against Poisson's, which is the limit of a large θ."""
        return np.log1p(y / self.theta) / 2 - self._rise(y, 0)

    def shape_terms(self, y: Floats, z: Floats) -> ShapeTerms:
        theta, mean = self.theta, np.exp(z)
        total, (first, second) = y + theta, self._of_counts(y)
        miss = (y - mean) / (mean + theta)
        log_ratio, far = np.log1p(miss), np.flatnonzero(miss < -0.999)
        log_ratio[far] = np.log(total[far] / (mean[far] + theta))
        of_mean = theta * (miss - log_ratio)
        second += of_mean - (theta * miss) ** 2 / total
        return ShapeTerms(first + of_mean, second, -theta * miss * mean / (mean + theta))

    def _of_counts(self, y: Floats) -> tuple[Floats, Floats]:
        """The derivatives of `shape_cost` in log θ. Whole counts take few values, so each is worked out once."""
        theta, top = self.theta, int(y.max(initial=0))
        is_tabled = top < len(y) and np.array_equal(places := y.astype(np.intp), y)
        counts = np.arange(top + 1, dtype=float) if is_tabled else y
        share = counts / (counts + theta)
        first = -share / 2 - theta * self._rise(counts, 1)
        second = first + share * (2 - share) / 2 - theta**2 * self._rise(counts, 2)
        return (first[places], second[places]) if is_tabled else (first, second)

    def _rise(self, y: Floats, order: int) -> Floats:
        values = _stirling(np.append(y, 0.0) + self.theta, order)
        return np.asarray(values[:-1] - values[-1])


def _stirling(x: Floats, order: int) -> Floats:
    """A derivative of log Γ(x) − (x − ½)·log x + x − ½·log 2π."""
    result: Floats = np.polyval(SERIES[order], x**-2.0) / x ** (order + 1)
    small = x[is_small := x < ASYMPTOTIC]
    if order == 0:
        result[is_small] = special.gammaln(small) - (small - 0.5) * np.log(small) + small - np.log(2 * np.pi) / 2
    elif order == 1:
        result[is_small] = special.digamma(small) - np.log(small) + 0.5 / small
    else:
        result[is_small] = special.polygamma(1, small) - 1 / small - 0.5 / small**2
    return result
