"""Losses of the probabilities of classes."""

import numpy as np

from adadmm.arrays import Floats
from adadmm.data.columns.profile import TargetRule
from adadmm.maths.losses.base import Derivatives, Likelihood, RowLoss, most_entropy, relative_entropy


def sigmoid(z: Floats) -> Floats:
    odds = np.exp(-np.abs(z))
    return np.asarray(np.where(z >= 0, 1, odds) / (1 + odds))


class Logistic(RowLoss):
    """log(1 + e^(−s·z))"""

    reaches_zero = False

    @property
    def target(self) -> TargetRule:
        """With a lower end, a part that finds proportions reads them as such."""
        return TargetRule(self.traits.target, self.name, 0.0)

    def mean(self, z: Floats) -> Floats:
        return sigmoid(z)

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

    def most_slack(self, move: float) -> float:
        return most_entropy(move)

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> Likelihood:
        return Likelihood(self.derivatives(y, z).second, np.zeros(len(y)))

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        gain = (2 * y - 1) * change
        return -gain, gain

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return np.array([weights @ y, weights @ (1 - y), 0 if offset is None else weights @ offset])

    def best_constant(self, sums: Floats) -> Floats:
        positive, negative, offset = sums
        log_odds = np.log(positive / negative) if positive and negative else 0.0
        return np.array([log_odds - offset / (positive + negative)])


class Multinomial(RowLoss):
    """log Σ_k e^(z_k) − z_y. Its `second` holds the probabilities p, and its curvature is diag(p) − p·pᵀ."""

    reaches_zero = False

    def mean(self, z: Floats) -> Floats:
        odds = np.exp(z - z.max(axis=1, keepdims=True))
        return np.asarray(odds / odds.sum(axis=1, keepdims=True))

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

    def most_slack(self, move: float) -> float:
        return most_entropy(2 * move)

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> Likelihood:
        return Likelihood(self.derivatives(y, z).second, np.zeros(len(y)))

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        own = change[np.arange(len(y)), y.astype(int)]
        return change.max(axis=1) - own, own - change.min(axis=1)

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return np.bincount(y.astype(int), weights, self.outputs).astype(float)

    def best_constant(self, sums: Floats) -> Floats:
        logs = np.log(np.maximum(sums, sums[sums > 0].min()))
        return np.asarray(logs - logs.mean())
