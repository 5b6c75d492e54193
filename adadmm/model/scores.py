"""The usual scores of predictions, added up a batch at a time in bounded memory. All are weighted means."""

import math
from collections import defaultdict

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.maths.losses.base import Loss, RowLoss
from adadmm.spec.losses import LinkKind

_RANK_BITS = 20  # of a float32: sign, exponent and 11 bits, so scores within 0.05% of each other tie


class Scores:
    """Accuracy, log loss and AUC for classes; RMSE, MAE, R² and mean deviance for numbers."""

    def __init__(self, loss: Loss) -> None:
        self._loss = loss
        self.rows = 0
        self._weight = 0.0
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._target_mean = 0.0
        self._target_scatter = 0.0
        self._weight_by_rank: Floats | None = None  # for each of two classes

    def add(self, y: Floats, z: Floats, weights: Floats) -> None:
        """For classifiers, y is the index of each row's class."""
        counts = weights > 0
        y, z, weights = y[counts], z[counts], weights[counts]
        if not len(y):
            return
        if self._loss.traits.has_classes:
            self._add_classes(y, z, weights)
        else:
            self._add_numbers(y, z, weights)
        self.rows += len(y)
        self._weight += float(weights.sum())

    def result(self) -> dict[str, float]:
        """The scores that are defined for the rows seen."""
        scores = {name: total / self._weight for name, total in self._sums.items()}
        if "mse" in scores:
            scores = {"rmse": math.sqrt(scores.pop("mse")), **scores}
        if self._target_scatter > 0:
            scores["r2"] = 1 - self._sums["mse"] / self._target_scatter
        if self._weight_by_rank is not None:
            negative, positive = self._weight_by_rank
            if pairs := negative.sum() * positive.sum():
                scores["auc"] = float(positive @ (np.cumsum(negative) - negative / 2) / pairs)
        return scores

    def _add_classes(self, y: Floats, z: Floats, weights: Floats) -> None:
        self._sums["accuracy"] += float(weights @ (chosen_class(z) == y))
        self._sums["log_loss" if self._loss.traits.link is LinkKind.LOGIT else "mean_loss"] += self._total(
            y, z, weights
        )
        if z.ndim == 1:
            if self._weight_by_rank is None:
                self._weight_by_rank = np.zeros((2, 1 << _RANK_BITS))
            np.add.at(self._weight_by_rank, (y.astype(np.intp), _rank(z)), weights)

    def _add_numbers(self, y: Floats, z: Floats, weights: Floats) -> None:
        errors = y - self._loss.mean(z)
        self._sums["mse"] += float(weights @ errors**2)
        self._sums["mae"] += float(weights @ np.abs(errors))
        if self._loss.traits.link is LinkKind.LOG:
            self._sums["mean_deviance"] += 2 * self._total(y, z, weights)

        # Chan's update, which does not cancel when the target is far from zero.
        weight = float(weights.sum())
        mean = float(weights @ y) / weight
        shift, share = mean - self._target_mean, weight / (self._weight + weight)
        self._target_scatter += float(weights @ (y - mean) ** 2) + shift * shift * self._weight * share
        self._target_mean += shift * share

    def _total(self, y: Floats, z: Floats, weights: Floats) -> float:
        assert isinstance(self._loss, RowLoss)
        return float(weights @ self._loss.value(y, z))


def chosen_class(z: Floats) -> Ints:
    """The index of each row's likeliest class."""
    chosen: Ints = z.argmax(axis=1) if z.ndim == 2 else (z > 0).astype(np.intp)
    return chosen


def _rank(z: Floats) -> Ints:
    """A bin that never falls as z rises."""
    bits = (z.astype(np.float32) + np.float32(0)).view(np.uint32)  # adding 0 turns -0.0 into 0.0
    ordered = np.where(bits >> 31, ~bits, bits | np.uint32(1 << 31))
    return ordered >> (32 - _RANK_BITS)
