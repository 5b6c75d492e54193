"""Rules on standard errors."""

from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules


def inference_rules(spec: Options) -> Rules:
    yield "weight_kind", spec.weight_kind in (None, "frequency", "precision"), "must be frequency or precision"
    yield "robust", spec.standard_errors or not spec.robust, "needs --standard-errors"
    if spec.standard_errors and spec.weights is not None:
        yield "weight_kind", spec.weight_kind is not None, "say whether the weights are frequency or precision weights"
