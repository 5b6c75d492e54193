"""Links, and what all losses share that are fitted under another link than their own."""

from abc import abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from adadmm.arrays import Floats
from adadmm.maths.losses.base import Derivatives, RowLoss
from adadmm.spec.losses import LinkKind

LARGEST_EXPONENT = 700.0


class LinkFunction(NamedTuple):
    of_mean: Callable[[Floats], Floats]
    mean: Callable[[Floats], Floats]


def _reciprocal(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return 1 / values


LINK_FUNCTIONS = {
    LinkKind.IDENTITY: LinkFunction(np.positive, np.positive),
    LinkKind.LOG: LinkFunction(np.log, np.exp),
    LinkKind.INVERSE: LinkFunction(_reciprocal, _reciprocal),
    LinkKind.LOGIT: LinkFunction(special.logit, special.expit),
    LinkKind.PROBIT: LinkFunction(special.ndtri, special.ndtr),
    LinkKind.CLOGLOG: LinkFunction(
        lambda mean: np.log(-np.log1p(-mean)), lambda z: -np.expm1(-np.exp(np.minimum(z, LARGEST_EXPONENT)))
    ),
}


class UnderLink(RowLoss):
    """Outside its domain the value is infinite and the derivatives are NaN."""

    @property
    def link(self) -> LinkFunction:
        return LINK_FUNCTIONS[self.traits.link]

    def mean(self, z: Floats) -> Floats:
        """A new row may fall outside the domain, and is predicted at its edge."""
        return self.link.mean(np.clip(z, *self.traits.domain))

    @abstractmethod
    def within_domain(self, y: Floats, z: Floats) -> Derivatives: ...

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        with np.errstate(all="ignore"):
            value, first, second = self.within_domain(y, z)
        if self.traits.has_edges and (outside := ~((self.traits.domain[0] < z) & (z < self.traits.domain[1]))).any():
            value[outside], first[outside], second[outside] = np.inf, np.nan, np.nan
        return Derivatives(value, first, second)

    def least_curvature(self, y: Floats, z: Floats, end: Floats) -> Floats:
        """Of ℓ″ between the two, or less. Unless it has a trough, that is at one of them."""
        return np.minimum(self.derivatives(y, z).second, self.derivatives(y, end).second)

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        """The conjugate seldom has a closed form, so this is the lesser of two bounds.

        If ℓ″ stays above m until ℓ′ has changed by so much, the slack is below change² / 2m. And it is convex in θ, and
        below ℓ at θ = 0.
        """
        value, first, second = self.derivatives(y, z)
        with np.errstate(all="ignore"):
            least = self.least_curvature(y, z, z + 2 * change / second)
            near = np.where((least > 0) & (2 * least >= second), change * (change / least) / 2, np.inf)
            share = -change / first
            far = np.where((share >= 0) & (share <= 1), share * value, np.inf)
        return np.where(change == 0, 0.0, np.minimum(near, far))

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return np.array([weights @ np.maximum(y, 0), weights.sum(), 0 if offset is None else weights @ offset])

    def best_constant(self, sums: Floats) -> Floats:
        return np.array([self._central(sums) - sums[2] / sums[1]])

    def room(self, sums: Floats) -> float:
        return float(np.abs(self._central(sums) - np.array(self.traits.domain)).min())

    def _central(self, sums: Floats) -> float:
        """The z of the mean target."""
        with np.errstate(all="ignore"):
            z = float(self.link.of_mean(sums[0] / sums[1]))
        return z if self.traits.domain[0] < z < self.traits.domain[1] else self.traits.inside
