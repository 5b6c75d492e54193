"""Rules on standard errors."""

from adadmm.spec.losses import Dispersion
from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules


def inference_rules(spec: Options) -> Rules:
    yield "weight_kind", spec.weight_kind in (None, "frequency", "precision"), "must be frequency or precision"
    yield "robust", spec.wants_errors or not spec.robust, "needs --standard-errors"
    yield "dispersion", spec.dispersion in (None, "pearson"), "must be pearson"
    if spec.dispersion is not None:
        is_one_number = spec.traits.target != "classes" and spec.traits.has_intercept
        has_variance = is_one_number and spec.traits.dispersion is not Dispersion.NO_LIKELIHOOD
        yield "dispersion", has_variance, f"is not defined for the {spec.loss} loss"
    if spec.wants_errors and spec.weights is not None:
        yield "weight_kind", spec.weight_kind is not None, "say whether the weights are frequency or precision weights"
