"""Rules on standard errors."""

from adadmm.spec.harmony import MEMBER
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
    if spec.by is not None:
        is_of_members = spec.by == MEMBER and (spec.is_private or spec.is_loaded)
        yield "by", is_of_members, f"in a fit is only for {MEMBER!r}, on private:// data; --where fits one group"
        yield "by", not spec.is_penalised, "needs standard errors, which a penalised fit lacks"
    if spec.wants_errors and spec.weights is not None:
        yield "weight_kind", spec.weight_kind is not None, "say whether the weights are frequency or precision weights"
