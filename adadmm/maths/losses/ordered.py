"""The loss of ordered classes, under proportional odds: P(y ≤ k) = σ(θ_k − z)."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

import numpy as np

from adadmm.arrays import Floats, Ints
from adadmm.data.rows import Rows
from adadmm.maths.design.pieces import Pattern
from adadmm.maths.losses.base import Derivatives, Foundation, Likelihood, PiecewiseLoss, relative_entropy
from adadmm.maths.losses.classes import Logistic, Multinomial
from adadmm.spec.spec import LossOptions

PASSED, FAILED, BETWEEN = range(3)


class Ordinal(Multinomial):
    """−log P(y). The intercept is minus the last θ, and the loss's own unknowns are how far below that the others lie.

    A fit goes by its `pieces`. Predictions and scores see a multinomial model whose z are the log-probabilities.
    """

    def __init__(self, options: LossOptions, classes: int) -> None:
        super().__init__(options, classes)
        self._classes, self.pieces = classes, _Pieces(options, classes)

    def foundation(self, labels: Sequence[str]) -> Foundation:
        thresholds = -np.eye(len(labels) - 1)
        thresholds[:, -1] = -1
        return Foundation(tuple(f"{low}|{high}" for low, high in pairwise(labels)), thresholds)

    def start(self, size: int) -> Floats:
        """Zero, but for thresholds that must be in order."""
        return np.append(np.zeros(size - self._classes + 1), np.arange(self._classes - 1.0)[::-1])

    def predictor(self, rows: Rows, coefficients: Floats, intercept: Floats | float) -> Floats:
        """The thresholds stand in the intercept's place."""
        z, ends = super().predictor(rows, coefficients, 0.0)[:, None], np.r_[-np.inf, intercept, np.inf]
        with np.errstate(divide="ignore"):
            between = _between(np.diff(ends)).value
        return np.asarray(-np.logaddexp(0, ends[:-1] - z) - np.logaddexp(0, z - ends[1:]) - between)

    def most_slack(self, move: float) -> float:
        """How far two thresholds may close in depends on where they are."""
        return np.inf

    def target_sums(self, y: Floats, weights: Floats, offset: Floats | None) -> Floats:
        return np.append(np.bincount(y.astype(int), weights, self._classes), 0 if offset is None else weights @ offset)

    def best_constant(self, sums: Floats) -> Floats:
        weights = np.maximum(sums[:-1], sums[:-1][sums[:-1] > 0].min())
        odds = np.log(np.cumsum(weights[::-1])[-2::-1] / np.cumsum(weights)[:-1])
        return np.append(odds[:-1] - odds[-1], odds[-1] - sums[-1] / weights.sum())


class _Pieces(PiecewiseLoss):
    """−log(σ(θ_y − z) − σ(θ_(y−1) − z)) is the sum of three terms that each have a linear predictor of their own:

        log(1 + e^(θ_(y−1) − z))  +  log(1 + e^(z − θ_y))  −  log(1 − e^(θ_(y−1) − θ_y))

    The lowest and the highest class have only one.
    """

    reaches_zero = False

    def __init__(self, options: LossOptions, classes: int) -> None:
        super().__init__(options, classes)
        self._classes, self._logistic = classes, Logistic(options, 2)

    @cached_property
    def pattern(self) -> Pattern:
        passed, failed = (np.eye(self._classes, self._classes - 2, k) for k in (-1, 0))
        between = passed - failed
        between[[0, -1]] = 0
        return Pattern(np.array([1.0, 1.0, 0.0]), np.stack([passed, failed, between], axis=1))

    def derivatives(self, y: Floats, z: Floats) -> Derivatives:
        found = np.zeros((3, len(z)))
        for piece, rows in enumerate(self._present(y)):
            own = z[rows]
            terms = _between(own) if piece == BETWEEN else self._logistic.derivatives(_label(piece), own)
            for each, term in zip(found, terms, strict=True):
                each[rows] = term
        return Derivatives(*found)

    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        slack = np.zeros(len(z))
        for piece, rows in enumerate(self._present(y)):
            if piece == BETWEEN:
                mean = -_between(z[rows]).first
                slack[rows] = relative_entropy(mean, -change[rows]) - relative_entropy(1 + mean, -change[rows])
            else:
                slack[rows] = self._logistic.slack(_label(piece), z[rows], change[rows])
        return slack

    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> Likelihood:
        """With the observed information, as is usual for this model."""
        return Likelihood(self.derivatives(y, z).second, np.zeros(len(y)))

    def drift(self, y: Floats, change: Floats) -> tuple[Floats, Floats]:
        gain = np.zeros(len(y))
        for piece, rows in enumerate(self._present(y)):
            gain[rows] = -change[rows] if piece == FAILED else change[rows]
        return -gain, gain

    def _present(self, y: Floats) -> list[Ints]:
        """Where the pieces of each kind are."""
        classes = y[::3]
        has_lower, has_upper = classes > 0, (classes >= 0) & (classes < self._classes - 1)
        return [3 * np.flatnonzero(has) + k for k, has in enumerate((has_lower, has_upper, has_lower & has_upper))]


def _label(piece: int) -> Floats:
    return np.array([float(piece == PASSED)])


def _between(gap: Floats) -> Derivatives:
    """−log(1 − e^(−gap)), which is infinite unless the thresholds are in order."""
    mean = 1 / np.expm1(np.maximum(gap, 0))
    return Derivatives(np.log1p(mean), -mean, mean * (1 + mean))
