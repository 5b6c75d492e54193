"""The loss ℓ(y, z) of one row, with z = a·x + intercept + offset. A loss never sees the matrix.

For classifiers y is the index of the row's class, and s = 2y − 1. Every loss here is convex in z and at least 0.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, NamedTuple

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.profile import TargetRule


class Derivatives(NamedTuple):
    """For each row: ℓ, ℓ′, and whatever the loss's `curvature` needs, which for one output is ℓ″."""

    value: Floats
    first: Floats
    second: Floats


class Loss(ABC):
    name: ClassVar[str]
    outputs = 1
    reaches_zero: ClassVar[bool] = True  # for every target, so that a finite optimum always exists

    @property
    def target(self) -> TargetRule:
        """The targets that the loss accepts."""
        return TargetRule("number", self.name)

    @abstractmethod
    def value(self, y: Floats, z: Floats) -> Floats: ...

    @abstractmethod
    def derivatives(self, y: Floats, z: Floats) -> Derivatives: ...

    @abstractmethod
    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        """ℓ(z) + ℓ*(θ) − θ·z at θ = ℓ′(z) + change, or more; not finite where θ is outside the domain of ℓ*."""

    def mean(self, z: Floats) -> Floats:
        """The prediction: the inverse of the link."""
        return z

    def curvature(self, second: Floats, k: int, m: int) -> Floats:
        """∂²ℓ / ∂z_k ∂z_m."""
        return second

    def curve(self, second: Floats, change: Floats) -> Floats:
        """How ℓ′ changes, to first order, with a change of z."""
        return second * change

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        """As z runs off along `change`: how fast it moves in a way that costs without bound, and in one that pays."""
        return np.abs(change), np.zeros(len(y))

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        """Sums that add up across shards to give `best_constant` what it needs."""
        return np.array([weights @ (y if offset is None else y - offset), weights.sum()])

    def best_constant(self, sums: Floats) -> Floats:
        """The intercept to start from, for each output."""
        return np.asarray(sums[:1] / sums[1])


def relative_entropy(mass: Floats, change: Floats) -> Floats:
    """q·log(q / mass) − q + mass at q = mass + change, without cancellation. NaN where q < 0."""
    with np.errstate(all="ignore"):
        ratio = change / mass
        entropy: Floats = mass * ((1 + ratio) * np.log1p(ratio) - ratio)
    entropy[ratio == -1] = mass[ratio == -1]
    entropy[change == 0] = 0
    return entropy


class Squared(Loss):
    """½ (y − z)²"""

    name = "squared"

    def value(self, y: Floats, z: Floats) -> Floats:
        return 0.5 * (z - y) ** 2

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        residual = z - y
        return Derivatives(0.5 * residual**2, residual, np.ones(len(y)))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        return 0.5 * change**2


class Huber(Loss):
    """½ r² where |r| ≤ t, and t (|r| − t/2) beyond, with r = y − z."""

    name = "huber"

    def __init__(self, threshold: float) -> None:
        self.threshold = threshold

    def value(self, y: Floats, z: Floats) -> Floats:
        return self.derivatives(y, z).value

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        residual = z - y
        first = np.clip(residual, -self.threshold, self.threshold)
        return Derivatives(first * (residual - first / 2), first, (first == residual).astype(float))

    def smoothed(self, y: Floats, z: Floats, anchor: Floats, sharpness: float) -> Derivatives:
        """The largest b·(z − y) − b²/2 − (b − anchor)² / 2σ for |b| ≤ t. Without the last term it is the loss."""
        residual = z - y
        pull = np.clip((anchor + sharpness * residual) / (1 + sharpness), -self.threshold, self.threshold)
        value = pull * (residual - pull / 2) - (pull - anchor) ** 2 / (2 * sharpness)
        return Derivatives(value, pull, np.where(np.abs(pull) < self.threshold, sharpness / (1 + sharpness), 0.0))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        first = np.clip(z - y, -self.threshold, self.threshold)
        slack = change * (change / 2 + first - (z - y))
        return np.where(np.abs(first + change) <= (1 + 1e-15) * self.threshold, slack, np.inf)


class Tweedie(Loss):
    """Half the unit deviance under a log link, for a power p from 1 (Poisson) to 2 (gamma):

    y^(2−p) / ((1−p)(2−p)) − y·e^((1−p)z) / (1−p) + e^((2−p)z) / (2−p)
    """

    name = "tweedie"
    reaches_zero = False

    def __init__(self, power: float) -> None:
        self.power = power

    @property
    def target(self) -> TargetRule:
        return TargetRule("number", self.name, 0.0, self.power < 2)

    def mean(self, z: Floats) -> Floats:
        return np.exp(z)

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

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        return np.where(y > 0, np.abs(change), change), np.where(y > 0, 0, -change)

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        rising, falling = self._terms(y, np.zeros(len(y)) if offset is None else offset)
        return np.array([weights @ falling, weights @ rising])

    def best_constant(self, sums: Floats) -> Floats:
        return np.log(sums[:1] / sums[1]) if sums.all() else np.zeros(1)


class Poisson(Tweedie):
    """e^z − y·z + y·log y − y"""

    name = "poisson"

    def __init__(self) -> None:
        super().__init__(1.0)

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


class Gamma(Tweedie):
    """z − log y + y·e^(−z) − 1"""

    name = "gamma"
    reaches_zero = True

    def __init__(self) -> None:
        super().__init__(2.0)


class Binary(Loss):
    """A loss of the margin s·z."""

    @property
    def target(self) -> TargetRule:
        return TargetRule("binary", self.name)

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return super().target_sums(2 * y - 1, weights, offset)


class Logistic(Binary):
    """log(1 + e^(−s·z))"""

    name = "logistic"
    reaches_zero = False

    def mean(self, z: Floats) -> Floats:
        odds = np.exp(-np.abs(z))
        return np.asarray(np.where(z >= 0, 1, odds) / (1 + odds))

    def value(self, y: Floats, z: Floats) -> Floats:
        return np.log1p(np.exp(-np.abs(z))) + np.maximum((1 - 2 * y) * z, 0)

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        against = 1 - 2 * y
        error = against * z
        odds = np.exp(-np.abs(z))
        likelier = 1 / (1 + odds)
        wrong = np.maximum(odds, error > 0) * likelier
        return Derivatives(np.log1p(odds) + np.maximum(error, 0), against * wrong, odds * likelier**2)

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        return relative_entropy(self.mean(z), change) + relative_entropy(self.mean(-z), -change)

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        gain = (2 * y - 1) * change
        return -gain, gain

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return np.array([weights @ y, weights @ (1 - y), 0 if offset is None else weights @ offset])

    def best_constant(self, sums: Floats) -> Floats:
        positive, negative, offset = sums
        log_odds = np.log(positive / negative) if positive and negative else 0.0
        return np.array([log_odds - offset / (positive + negative)])


class SquaredHinge(Binary):
    """max(0, 1 − s·z)²"""

    name = "squared_hinge"

    def value(self, y: Floats, z: Floats) -> Floats:
        return np.maximum(0, 1 - (2 * y - 1) * z) ** 2

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        sign = 2 * y - 1
        shortfall = np.maximum(0, 1 - sign * z)
        return Derivatives(shortfall**2, -2 * sign * shortfall, np.where(shortfall > 0, 2.0, 0.0))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        sign = 2 * y - 1
        shortfall = 1 - sign * z
        pull = 2 * np.maximum(0, shortfall) - sign * change
        return np.where(pull >= 0, change**2 / 4 + pull * np.maximum(0, -shortfall), np.inf)


class Hinge(Binary):
    """max(0, 1 − s·z), which is the largest b·(1 − s·z) for a pull b from 0 to 1."""

    name = "hinge"

    def value(self, y: Floats, z: Floats) -> Floats:
        return np.maximum(0, 1 - (2 * y - 1) * z)

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        value = self.value(y, z)
        return Derivatives(value, (1 - 2 * y) * (value > 0), np.zeros(len(y)))

    def smoothed(self, y: Floats, z: Floats, anchor: Floats, sharpness: float) -> Derivatives:
        """The largest b·(1 − s·z) − (b − |anchor|)² / 2σ. With the optimal ℓ′ as its anchor, it keeps the minimiser."""
        sign = 2 * y - 1
        shortfall, anchor = 1 - sign * z, np.abs(anchor)
        pull = np.clip(anchor + sharpness * shortfall, 0, 1)
        value = pull * shortfall - (pull - anchor) ** 2 / (2 * sharpness)
        return Derivatives(value, -sign * pull, np.where((pull > 0) & (pull < 1), sharpness, 0.0))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        sign = 2 * y - 1
        shortfall = 1 - sign * z
        pull = (shortfall > 0) - sign * change
        return np.where((pull >= 0) & (pull <= 1), np.maximum(0, shortfall) - pull * shortfall, np.inf)


class Multinomial(Loss):
    """log Σ_k e^(z_k) − z_y. Its `second` holds the probabilities p, and its curvature is diag(p) − p·pᵀ."""

    name = "multinomial"
    reaches_zero = False

    def __init__(self, classes: int) -> None:
        self.outputs = classes

    @property
    def target(self) -> TargetRule:
        return TargetRule("classes", self.name)

    def mean(self, z: Floats) -> Floats:
        odds = np.exp(z - z.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

    def value(self, y: Floats, z: Floats) -> Floats:
        return self.derivatives(y, z).value

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        rows, own, top = np.arange(len(y)), y.astype(int), z.argmax(axis=1)
        below = z - z[rows, top, None]
        odds = np.exp(below)
        # Sums leave out their term near 1, so that a confident row keeps its tiny loss and gradient.
        odds[rows, top] = 0
        rest = odds.sum(axis=1)
        odds[rows, top] = 1
        probabilities = odds / (1 + rest[:, None])
        first = probabilities.copy()
        first[rows, own] = 0
        first[rows, own] = -first.sum(axis=1)
        return Derivatives(np.log1p(rest) - below[rows, own], first, probabilities)

    def curvature(self, second: Floats, k: int, m: int) -> Floats:
        if k != m:
            return -second[:, k] * second[:, m]
        return np.asarray(second[:, k] * (second[:, :k].sum(axis=1) + second[:, k + 1 :].sum(axis=1)))

    def curve(self, second: Floats, change: Floats) -> Floats:
        change = change - change[np.arange(len(change)), second.argmax(axis=1), None]
        return np.asarray(second * (change - (second * change).sum(axis=1, keepdims=True)))

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        return np.asarray(relative_entropy(self.mean(z), change).sum(axis=1))

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        own = change[np.arange(len(y)), y.astype(int)]
        return change.max(axis=1) - own, own - change.min(axis=1)

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return np.bincount(y.astype(int), weights, self.outputs).astype(float)

    def best_constant(self, sums: Floats) -> Floats:
        logs = np.log(np.maximum(sums, sums[sums > 0].min()))
        return np.asarray(logs - logs.mean())
