"""The built-in losses, with what must be known of each before its mathematics is imported.

A new loss is one row here and one class in `adadmm.maths.losses`. All other code asks the row or the class.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import Enum, auto


class Form(Enum):
    LINEAR = auto()  # a convex loss of each row's a·x
    COMPONENT = auto()  # concave, and minimised over the unit ball
    PLUG_IN = auto()  # any smooth function of the unknowns


class LinkKind(Enum):
    """What the linear predictor is."""

    IDENTITY = auto()  # the prediction itself
    LOG = auto()  # the logarithm of the mean, so that an exposure makes sense
    LOGIT = auto()  # the log-odds of the classes
    MARGIN = auto()  # a score for the classes that gives no probabilities
    PROBIT = auto()  # the normal quantile of the probability
    CLOGLOG = auto()  # log(−log(1 − probability))
    INVERSE = auto()  # 1 over the mean


class Dispersion(Enum):
    """What scales the classical standard errors."""

    NO_LIKELIHOOD = auto()  # there are only robust ones
    ONE = auto()
    ESTIMATED = auto()


@dataclass(frozen=True)
class LossTraits:
    home: str  # its class, as `module:Class`; a leading dot is within `adadmm.maths.losses`
    target: str  # the kind of a `TargetRule`
    link: LinkKind
    dispersion: Dispersion
    form: Form = Form.LINEAR
    is_smooth: bool = True
    parameters: Mapping[str, float] = field(default_factory=dict)  # the options that it takes, with their defaults
    shape: str | None = None  # the one of them that is estimated unless given, and whose default is only a start
    limit: str | None = None  # the loss that it tends to as that grows
    wrapper: str | None = None  # a class that is made of the one at `home`, and takes its place
    is_convex: bool = True  # in z, for a linear form
    domain: tuple[float, float] = (-math.inf, math.inf)  # of z; a prediction is the link's inverse of z, clipped to it
    has_risk_sets: bool = False  # whether it compares rows of all the shards, and so is no sum of f_i

    @property
    def has_edges(self) -> bool:
        return any(map(math.isfinite, self.domain))

    @property
    def inside(self) -> float:
        """A z within the domain."""
        low, high = self.domain
        return (max(low, -1.0) + min(high, 1.0)) / 2

    @property
    def has_probabilities(self) -> bool:
        return self.has_classes and self.link is not LinkKind.MARGIN

    @property
    def has_classes(self) -> bool:
        return self.target in ("binary", "classes", "ordered")

    @property
    def has_thresholds(self) -> bool:
        return self.target == "ordered"

    @property
    def has_intercept(self) -> bool:
        """Whether a model may have one, and not thresholds or a baseline hazard in its place."""
        return not (self.has_thresholds or self.has_risk_sets)

    @property
    def may_absorb(self) -> bool:
        return self.dispersion is not Dispersion.NO_LIKELIHOOD and self.target != "classes" and self.has_intercept

    def outputs(self, classes: int) -> int:
        """How many linear predictors a row has."""
        return classes if self.target == "classes" else 1


LOSSES = {
    "squared": LossTraits(".residuals:Squared", "number", LinkKind.IDENTITY, Dispersion.ESTIMATED),
    "huber": LossTraits(
        ".residuals:Huber", "number", LinkKind.IDENTITY, Dispersion.NO_LIKELIHOOD, parameters={"huber_threshold": 1.0}
    ),
    "logistic": LossTraits(".classes:Logistic", "binary", LinkKind.LOGIT, Dispersion.ONE),
    "hinge": LossTraits(".margins:Hinge", "binary", LinkKind.MARGIN, Dispersion.NO_LIKELIHOOD, is_smooth=False),
    "squared_hinge": LossTraits(".margins:SquaredHinge", "binary", LinkKind.MARGIN, Dispersion.NO_LIKELIHOOD),
    "multinomial": LossTraits(".classes:Multinomial", "classes", LinkKind.LOGIT, Dispersion.ONE),
    "poisson": LossTraits(".tweedie:Poisson", "number", LinkKind.LOG, Dispersion.ONE),
    "gamma": LossTraits(".tweedie:Gamma", "number", LinkKind.LOG, Dispersion.ESTIMATED),
    "tweedie": LossTraits(".tweedie:Tweedie", "number", LinkKind.LOG, Dispersion.ESTIMATED, parameters={"power": 1.5}),
    "negative_binomial": LossTraits(
        ".counts:NegativeBinomial",
        "number",
        LinkKind.LOG,
        Dispersion.ONE,
        parameters={"theta": 1.0},
        shape="theta",
        limit="poisson",
    ),
    "quantile": LossTraits(
        ".quantile:Quantile",
        "number",
        LinkKind.IDENTITY,
        Dispersion.NO_LIKELIHOOD,
        is_smooth=False,
        parameters={"quantile": 0.5},
    ),
    "ordinal": LossTraits(".ordered:Ordinal", "ordered", LinkKind.LOGIT, Dispersion.ONE),
    "cox": LossTraits(".hazards:Cox", "number", LinkKind.LOG, Dispersion.ONE, has_risk_sets=True),
    "pca": LossTraits(".base:Variance", "none", LinkKind.IDENTITY, Dispersion.NO_LIKELIHOOD, Form.COMPONENT),
}
PLUG_IN = LossTraits(".plugged:PluggedLoss", "number", LinkKind.IDENTITY, Dispersion.NO_LIKELIHOOD, Form.PLUG_IN)

OTHER_NAMES = {  # what other libraries call them
    "gaussian": "squared", "normal": "squared", "squared_error": "squared", "binomial": "logistic",
    "log_loss": "logistic", "softmax": "multinomial", "svm": "hinge",
    "negative.binomial": "negative_binomial", "negbin": "negative_binomial", "pinball": "quantile",
    "coxph": "cox", "polr": "ordinal", "ordered": "ordinal",
}  # fmt: skip
