"""Rows beside their predictions, and what a loss makes of them. Every score asks here, and none names a loss."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Self

import numpy as np

from adadmm.arrays import Floats, Ints, Mask
from adadmm.data.rows import Rows
from adadmm.maths.losses.base import Loss, RowLoss
from adadmm.maths.losses.edges import just_inside
from adadmm.maths.survival.concordance import Histories
from adadmm.spec.keys import EVENT, STRATA
from adadmm.spec.losses import Dispersion, LinkKind


@dataclass(frozen=True, eq=False)
class Scored:
    """For classifiers, y is the index of each row's class. z includes the offset."""

    loss: Loss
    y: Floats
    z: Floats
    weights: Floats
    offset: Floats | None = None
    linear: Floats | None = None  # z without the offset, if that is the logarithm of an exposure
    chosen: Ints | None = None  # each row's predicted class, if it is not the likeliest
    events: Floats | None = None  # if y is a time
    strata: Ints | None = None

    @classmethod
    def of(cls, loss: Loss, rows: Rows, weights: Floats | None, coefficients: Floats, intercept: Floats) -> Self:
        """Under a log link, any offset counts as the logarithm of an exposure."""
        assert rows.target is not None
        weights = np.ones(len(rows)) if weights is None else weights
        if loss.traits.has_risk_sets:
            z = loss.predictor(rows, coefficients, intercept)
            return cls(loss, rows.target, z, weights, events=rows.keys[EVENT], strata=rows.keys.get(STRATA))
        if rows.offset is None or not has_rates(loss):
            return cls(loss, rows.target, loss.predictor(rows, coefficients, intercept), weights, rows.offset)
        linear = loss.predictor(replace(rows, offset=None), coefficients, intercept)
        return cls(loss, rows.target, linear + rows.offset, weights, rows.offset, linear)

    def __len__(self) -> int:
        return len(self.y)

    def of_rows(self, kept: Mask) -> Self:
        if kept.all():
            return self
        vectors = {each.name: getattr(self, each.name) for each in fields(self)[1:]}
        return replace(self, **{name: values[kept] for name, values in vectors.items() if values is not None})

    @cached_property
    def expected(self) -> Floats:
        """The mean of y, or of each class's indicator. It is 0 for a classifier without probabilities."""
        return self.loss.mean(self.z) if predicts_mean(self.loss) else np.zeros(self.z.shape)

    @property
    def actual(self) -> Floats:
        """Shaped as `expected`."""
        return self.y if self.z.ndim == 1 else np.equal.outer(self.y, np.arange(self.z.shape[1])).astype(float)

    @property
    def exposure(self) -> Floats:
        """Times the weight."""
        return self.weights if self.linear is None or self.offset is None else self.weights * np.exp(self.offset)

    @property
    def losses(self) -> Floats:
        loss = self.loss
        return loss.value(self.y, just_inside(loss, self.z)) if isinstance(loss, RowLoss) else np.zeros(len(self))

    def histories(self, groups: Ints | None = None) -> Histories:
        """A row of a stratum that the fit never saw is paired with none."""
        assert self.events is not None
        zeros, censored = np.zeros(len(self), np.intp), (self.events == 0).astype(np.intp)
        strata = zeros if self.strata is None else self.strata.astype(np.intp)
        weights = self.weights * (strata >= 0)
        return Histories(zeros if groups is None else groups, strata, self.y, censored, self.z, weights)

    def order(self, output: int) -> Floats:
        """It rises with the prediction for each unit of exposure."""
        if self.z.ndim == 2:
            return self.expected[:, output]
        low, high = self.loss.mean(self.loss.traits.inside + np.array([0.0, 0.25]))
        z = self.z if self.linear is None else self.linear
        return z if low <= high else -z


def chosen_class(z: Floats) -> Ints:
    """The index of each row's likeliest class."""
    chosen: Ints = z.argmax(axis=1) if z.ndim == 2 else (z > 0).astype(np.intp)
    return chosen


def predicts_mean(loss: Loss) -> bool:
    return loss.traits.link is not LinkKind.MARGIN


def has_outcomes(loss: Loss) -> bool:
    """Whether a row is a success or a failure, or a share of successes."""
    return loss.traits.has_classes or loss.traits.target == "proportion"


def has_rates(loss: Loss) -> bool:
    return loss.traits.link is LinkKind.LOG and not loss.traits.has_classes


def has_deviance(loss: Loss) -> bool:
    """Whether it is half of one."""
    return loss.traits.dispersion is not Dispersion.NO_LIKELIHOOD
