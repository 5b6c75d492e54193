"""What every loss offers, and the kinds that there are."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.data.columns.profile import TargetRule
from adadmm.data.rows import Rows
from adadmm.data.terms.encoding import Encoding
from adadmm.maths.design.design import Design
from adadmm.maths.design.pieces import Pattern
from adadmm.spec.spec import LossOptions


class Foundation(NamedTuple):
    """What a loss has in place of an intercept. All but one are unknowns of its own, which follow the coefficients."""

    names: tuple[str, ...]  # of those that the model lists
    matrix: Floats  # gives their values, from the own unknowns and the intercept


class Loss:
    estimates_shape = False
    reaches_zero = True  # for every target, so that a finite optimum always exists
    steepness = 1.0  # if it does not: how many times faster than e^(−z) its tail may fall
    pieces: "PiecewiseLoss | None" = None  # what a fit evaluates in its place

    def __init__(self, options: LossOptions, classes: int) -> None:
        self.name, self.traits, self.parameters = options.loss, options.traits, options.parameters
        self.outputs = self.traits.outputs(classes)
        self.columns = classes if self.traits.has_thresholds else self.outputs  # of what `predictor` gives
        self.estimates_shape = options.estimates_shape

    @property
    def target(self) -> TargetRule:
        """The targets that the loss accepts."""
        return TargetRule(self.traits.target, self.name)

    def own_unknowns(self, encoding: Encoding) -> Sequence[str] | None:
        """Their names, unless they are the features' coefficients."""
        return None

    def foundation(self, labels: Sequence[str]) -> Foundation | None:
        return None

    def start(self, size: int) -> Floats:
        return np.zeros(size)

    def most_slack(self, move: float) -> float:
        """A bound on the slack at a change of ℓ″·d, over d·ℓ″·d, for any d no longer than `move` in each output."""
        return np.inf

    def predictor(self, rows: Rows, coefficients: Floats, intercept: Floats | float) -> Floats:
        """z = a·x + intercept + offset"""
        z = Design(rows, intercept=False).times(coefficients.T) + intercept
        return z if rows.offset is None else z + rows.offset

    def mean(self, z: Floats) -> Floats:
        """The prediction: the inverse of the link."""
        return z

    def log_odds(self, z: Floats) -> Floats:
        """Of the classes, whatever the link. For a loss with no probabilities, the margin."""
        return z


class Variance(Loss):
    """−½ z², of centred rows. It is concave, and has no target."""


class Derivatives(NamedTuple):
    """For each row: ℓ, ℓ′, and whatever the loss's `curvature` needs, which for one output is ℓ″."""

    value: Floats
    first: Floats
    second: Floats


class Likelihood(NamedTuple):
    """For each row."""

    expected: Floats  # the mean of `Derivatives.second` under the model, at unit dispersion
    saturated: Floats | None  # the log-density of y where the loss is 0, if it has a closed form


class ShapeTerms(NamedTuple):
    """For each row, the derivatives of its negative log-likelihood in the logarithm of the loss's shape."""

    first: Floats
    second: Floats
    crossed: Floats  # of ℓ′


class RowLoss(Loss, ABC):
    """ℓ(y, z) for one row, which is at least 0, and convex in z unless its traits say not. It never sees the matrix.

    For classes, y is the index of the row's class, and s = 2y − 1.
    """

    curvature_has_units: ClassVar[bool] = False  # those of the target, so that no fixed floor suits it
    is_quadratic: ClassVar[bool] = False
    newton_tol: ClassVar[float | None] = None  # its own default tolerance where Newton's method can reach it

    def value(self, y: Floats, z: Floats) -> Floats:
        return self.derivatives(y, z).value

    def slope(self, y: Floats, z: Floats) -> Floats:
        return self.derivatives(y, z).first

    @abstractmethod
    def derivatives(self, y: Floats, z: Floats) -> Derivatives: ...

    def observed(self, y: Floats, z: Floats) -> Derivatives:
        """With ℓ″ itself, for which a loss that is not convex fits with something positive."""
        return self.derivatives(y, z)

    @abstractmethod
    def slack(self, y: Floats, z: Floats, change: Floats) -> Floats:
        """ℓ(z) + ℓ*(θ) − θ·z at θ = ℓ′(z) + change, or more; not finite where θ is outside the domain of ℓ*."""

    @abstractmethod
    def likelihood(self, y: Floats, z: Floats, precision: Floats) -> Likelihood | None:
        """None unless ℓ is half a deviance. It has no default, since a wrong one would give wrong standard errors."""

    def likeliest_dispersion(self, pearson: float, observations: float, freedom: float) -> float:
        """The estimate at which the likelihood is taken."""
        return pearson / freedom if freedom > 0 else np.nan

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

    # For a loss whose domain has edges

    def room(self, sums: Floats) -> float:
        """How far the z of a typical row lies from the nearest edge."""
        raise NotImplementedError

    def exposed(self, y: Floats) -> tuple[Mask, Mask]:
        """The rows whose loss stays finite at the lower edge, and at the upper."""
        raise NotImplementedError

    # For a loss with a shape

    def with_shape(self, shape: float) -> "RowLoss":
        raise NotImplementedError

    def shape_terms(self, y: Floats, z: Floats) -> ShapeTerms:
        raise NotImplementedError

    def shape_cost(self, y: Floats) -> Floats:
        """What the negative log-likelihood adds to ℓ, apart from terms that no shape changes."""
        raise NotImplementedError


class PiecewiseLoss(RowLoss):
    """Its arrays run over each row's pieces in turn. Each y is the row's class, or −1 if the row does not count."""

    @property
    @abstractmethod
    def pattern(self) -> Pattern: ...


class KinkedLoss(RowLoss):
    """A loss that Newton's method needs smoothed: by the master, for all rows alike, or around each row's anchor."""

    @abstractmethod
    def rounded(self, y: Floats, z: Floats, width: float) -> tuple[Floats, Floats]:
        """ℓ′ and ℓ″ of a convex loss that differs from this one mainly within `width` of the kink."""

    def reach(self, value: float) -> float:
        """About how far z lies from the kink where the loss has this value."""
        return value

    def is_sharp(self, value: float) -> bool:
        """Whether rows with this mean loss see a kink, and not a curve."""
        return True

    @abstractmethod
    def smoothed(self, y: Floats, z: Floats, anchor: Floats, sharpness: float) -> Derivatives:
        """With the optimal ℓ′ as its anchor, it keeps the loss's minimiser."""

    def sharpness(self, y: Floats, z: Floats, at_unit_scale: float) -> float:
        """The σ that suits these residuals, or 0 if they need no smoothing."""
        return at_unit_scale


def rounded_ramp(u: Floats, width: float) -> tuple[Floats, Floats]:
    """The derivatives of max(0, u) with |u| as √(u² + width²). The first keeps its digits as it nears 0."""
    size = np.sqrt(u**2 + width**2)
    bend = width**2 / (2 * size)
    tail = bend / (size + np.abs(u))
    return np.where(u > 0, 1 - tail, tail), bend / size**2


def most_entropy(ratio: float) -> float:
    """A bound on `relative_entropy` over change² / mass, where |change| ≤ ratio · mass."""
    return (1 + ratio) / 2 if ratio <= 1 else np.inf


def relative_entropy(mass: Floats, change: Floats) -> Floats:
    """q·log(q / mass) − q + mass at q = mass + change, without cancellation. NaN where q < 0."""
    with np.errstate(all="ignore"):
        ratio = change / mass
        entropy: Floats = mass * ((1 + ratio) * np.log1p(ratio) - ratio)
    entropy[ratio == -1] = mass[ratio == -1]
    entropy[change == 0] = 0
    return entropy
