"""Losses of a positive mean whose variance is a power of it."""

from abc import abstractmethod
from typing import final

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.profile import TargetRule
from adadmm.maths.losses.base import Derivatives, Likelihood, RowLoss, most_entropy, relative_entropy


class OfPositiveMean(RowLoss):
    """Half the unit deviance under a log link. `Linked` makes it one under any other."""

    reaches_zero = False

    @property
    def target(self) -> TargetRule:
        return TargetRule("number", self.name, 0.0)

    @property
    def levels_off(self) -> bool:
        """Whether it stays finite as the mean grows without bound."""
        return False

    def mean(self, z: Floats) -> Floats:
        return np.exp(z)

    @abstractmethod
    def expected(self, z: Floats) -> Floats:
        """The mean of ℓ″, which is μ² over the variance."""

    @abstractmethod
    def saturated(self, y: Floats, precision: Floats) -> Floats | None: ...

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> Likelihood:
        """The log link is canonical for Poisson alone. For the rest, the expected curvature is not the observed."""
        return Likelihood(self.expected(z), self.saturated(y, precision))

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        return np.where(y > 0, np.abs(change), change), np.where(y > 0, 0, -change)

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return np.array([weights @ np.maximum(y, 0), weights.sum() if offset is None else weights @ np.exp(offset)])

    def best_constant(self, sums: Floats) -> Floats:
        return np.log(sums[:1] / sums[1]) if sums.all() else np.zeros(1)


class _PowerVariance(OfPositiveMean):
    """For a power p of 1 (Poisson) or more. It is convex up to 2 (gamma):

    y^(2−p) / ((1−p)(2−p)) − y·e^((1−p)z) / (1−p) + e^((2−p)z) / (2−p)
    """

    @property
    @abstractmethod
    def power(self) -> float: ...

    @property
    def target(self) -> TargetRule:
        return TargetRule("number", self.name, 0.0, self.power < 2)

    @property
    def levels_off(self) -> bool:
        return self.power > 2

    def _terms(self, y: Floats, z: Floats) -> tuple[Floats, Floats]:
        """The rising and the falling exponential, whose difference is ℓ′."""
        rising = np.exp((2 - self.power) * z)
        return rising, np.where(y > 0, y * np.exp((1 - self.power) * z), 0)

    def value(self, y: Floats, z: Floats) -> Floats:
        up, down = 2 - self.power, self.power - 1
        beyond = z - np.log(np.where(y > 0, y, 1))
        # expm1 keeps the value accurate near a perfect fit, and as the power nears 1 or 2.
        rising = np.expm1(up * beyond) / up if up else beyond
        falling = np.expm1(-down * beyond) / down if down else -beyond
        return np.where(y > 0, y**up * (rising + falling), np.exp(up * z) / (up or 1))

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        rising, falling = self._terms(y, z)
        return Derivatives(self.value(y, z), rising - falling, (2 - self.power) * rising + (self.power - 1) * falling)

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        # The conjugate of the sum has no closed form. Splitting θ between the two terms bounds it from above.
        terms = list(zip((2 - self.power, 1 - self.power), self._terms(y, z), strict=True))
        second = sum(abs(rate) * term for rate, term in terms)
        move = np.divide(change, second, out=np.zeros(len(y)), where=change != 0)
        return np.asarray(
            np.add.reduce([relative_entropy(term, term * rate * move) / abs(rate) for rate, term in terms if rate])
        )

    def most_slack(self, move: float) -> float:
        return most_entropy(move)

    def expected(self, z: Floats) -> Floats:
        return np.exp((2 - self.power) * z)

    def saturated(self, y: Floats, precision: Floats) -> Floats | None:
        """The inverse Gaussian's has a closed form."""
        return np.log(precision / (2 * np.pi)) / 2 - 1.5 * np.log(y) if self.power == 3 else None

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        rising, falling = self._terms(y, np.zeros(len(y)) if offset is None else offset)
        return np.array([weights @ falling, weights @ rising])


@final
class Tweedie(_PowerVariance):
    @property
    def power(self) -> float:
        return self.parameters["power"]


@final
class Poisson(_PowerVariance):
    """e^z − y·z + y·log y − y"""

    power = 1.0

    def _terms(self, y: Floats, z: Floats) -> tuple[Floats, Floats]:
        return np.exp(z), y

    def value(self, y: Floats, z: Floats) -> Floats:
        return self.derivatives(y, z).value

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        mean = np.exp(z)
        # Counts are mostly zero, and there the loss is the mean.
        counted = np.flatnonzero(y > 0)
        beyond = z[counted] - np.log(y[counted])
        value = mean.copy()
        value[counted] = y[counted] * (np.expm1(beyond) - beyond)
        return Derivatives(value, mean - y, mean)

    def saturated(self, y: Floats, precision: Floats) -> Floats:
        from scipy.special import gammaln, xlogy

        return precision * (xlogy(y, y) - y - gammaln(y + 1))


@final
class Gamma(_PowerVariance):
    """z − log y + y·e^(−z) − 1"""

    power = 2.0
    reaches_zero = True

    def saturated(self, y: Floats, precision: Floats) -> Floats:
        from scipy.special import gammaln, xlogy

        return xlogy(precision, precision) - precision - gammaln(precision) - np.log(y)


@final
class Normal(OfPositiveMean):
    """½ (y − e^z)². It is not convex, and is fitted only through `Linked`."""

    @property
    def target(self) -> TargetRule:
        return TargetRule("number", self.name)

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        mean = np.exp(z)
        return Derivatives((mean - y) ** 2 / 2, mean * (mean - y), mean * (2 * mean - y))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        return np.full(len(y), np.inf)

    def expected(self, z: Floats) -> Floats:
        return np.exp(2 * z)

    def saturated(self, y: Floats, precision: Floats) -> Floats:
        return np.log(precision / (2 * np.pi)) / 2

    def likeliest_dispersion(self, pearson: float, observations: float, freedom: float) -> float:
        return pearson / observations
