"""The share of trials that succeed, under any link. Two classes are shares of 0 and 1."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy import special

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.columns.profile import TargetRule
from adadmm.maths.losses.base import Derivatives, Likelihood
from adadmm.maths.losses.links import LARGEST_EXPONENT, UnderLink
from adadmm.spec.losses import LinkKind

# −log μ or −log(1 − μ), as a function of z. Each is worked out by itself, so that both tails keep their digits.
Side = Callable[[Floats], Derivatives]


def _logit(z: Floats) -> Derivatives:
    miss = special.expit(-z)
    return Derivatives(-special.log_expit(z), -miss, miss * special.expit(z))


def _probit(z: Floats) -> Derivatives:
    hazard = math.sqrt(2 / math.pi) / special.erfcx(-z / math.sqrt(2))
    return Derivatives(-special.log_ndtr(z), -hazard, np.where(z < -1e3, 1 - z**-2.0, hazard * (hazard + z)))


def _cloglog(z: Floats) -> Derivatives:
    rate = np.exp(np.minimum(z, LARGEST_EXPONENT))
    pull = 1 / special.exprel(rate)
    value = np.where(z < 0, -z - np.log(special.exprel(-rate)), -np.log1p(-np.exp(-rate)))
    return Derivatives(value, -pull, pull * np.where(rate < 1e-4, rate / 2 + rate**2 / 12, pull + rate - 1))


def _cloglog_failure(z: Floats) -> Derivatives:
    return Derivatives(*[np.exp(z)] * 3)


def _log(z: Floats) -> Derivatives:
    return Derivatives(-z, -np.ones(len(z)), np.zeros(len(z)))


def _log_failure(z: Floats) -> Derivatives:
    odds = 1 / np.expm1(0.0 - z)  # on the edge, -z would be a negative zero, and the odds -∞
    return Derivatives(np.log1p(odds), odds, odds * (1 + odds))


def _identity(z: Floats) -> Derivatives:
    return Derivatives(-np.log(z), -1 / z, z**-2.0)


def _identity_failure(z: Floats) -> Derivatives:
    return Derivatives(-np.log1p(-z), 1 / (1 - z), (1 - z) ** -2.0)


def _mirrored(side: Side, z: Floats) -> Derivatives:
    value, first, second = side(-z)
    return Derivatives(value, -first, second)


SIDES: dict[LinkKind, tuple[Side, Side]] = {
    LinkKind.LOGIT: (_logit, partial(_mirrored, _logit)),
    LinkKind.PROBIT: (_probit, partial(_mirrored, _probit)),
    LinkKind.CLOGLOG: (_cloglog, _cloglog_failure),
    LinkKind.LOG: (_log, _log_failure),
    LinkKind.IDENTITY: (_identity, _identity_failure),
}
STEEPNESS = {LinkKind.PROBIT: 6.0, LinkKind.CLOGLOG: 30.0}  # of the steeper tail, where the loss is about 1e-10


class Binomial(UnderLink):
    """y·log(y/μ) + (1 − y)·log((1 − y)/(1 − μ))"""

    @property
    def reaches_zero(self) -> bool:  # type: ignore[override]
        return self.traits.link is LinkKind.IDENTITY

    @property
    def steepness(self) -> float:  # type: ignore[override]
        return STEEPNESS.get(self.traits.link, 1.0)

    @property
    def target(self) -> TargetRule:
        return TargetRule(self.traits.target, self.name, 0.0)

    def log_odds(self, z: Floats) -> Floats:
        success, failure = self._both(z)
        return failure.value - success.value

    def _both(self, z: Floats) -> list[Derivatives]:
        with np.errstate(all="ignore"):
            return [side(np.clip(z, *self.traits.domain)) for side in SIDES[self.traits.link]]

    def _sides(self, y: Floats) -> Iterator[tuple[Side, Ints, Floats]]:
        """Each with the rows that it counts in, and how much."""
        for side, shares in zip(SIDES[self.traits.link], (y, 1 - y), strict=True):
            rows = np.flatnonzero(shares)
            yield side, rows, shares[rows]

    def within_domain(self, y: Floats, z: Floats) -> Derivatives:
        value, first, second = np.zeros((3, len(y)))
        for side, rows, shares in self._sides(y):
            own = side(z[rows])
            terms = own.value.copy()
            # The exponentials of the two sides add up to nothing, and spare the value from cancelling near a fit.
            mixed = np.flatnonzero(shares < 1)
            below = own.value[mixed] + np.log(shares[mixed])
            terms[mixed] = np.expm1(-below) + below
            value[rows] += shares * terms
            first[rows] += shares * own.first
            second[rows] += shares * own.second
        return Derivatives(value, first, second)

    def least_curvature(self, y: Floats, z: Floats, end: Floats) -> Floats:
        """No side's curvature has a trough, but their sum may."""
        least, (low, high) = np.zeros(len(y)), self.traits.domain
        for side, rows, shares in self._sides(y):
            least[rows] += shares * np.minimum(side(z[rows]).second, side(end[rows]).second)
        return np.where((low < end) & (end < high), least, 0.0)

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> Likelihood:
        """A row's precision is its number of trials."""
        success, failure = self._both(z)
        wins, losses = precision * y, precision * (1 - y)
        ways = special.gammaln(precision + 1) - special.gammaln(wins + 1) - special.gammaln(losses + 1)
        expected = np.where(success.first == 0, 0.0, -success.first * failure.first)
        return Likelihood(expected, ways + special.xlogy(wins, y) + special.xlogy(losses, 1 - y))

    def exposed(self, y: Floats) -> tuple[Mask, Mask]:
        return y == 0, y == 1

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        pays = np.where(y == 0, -change, np.where((y == 1) & (self.traits.domain[1] == np.inf), change, 0.0))
        return np.where(pays != 0, -pays, np.abs(change)), pays
