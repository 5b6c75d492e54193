"""Rules on the classes and the components."""

from adadmm.spec.losses import Form
from adadmm.spec.options import Options
from adadmm.spec.output_options import BALANCED
from adadmm.spec.rules.rule import Rules


def output_rules(spec: Options) -> Rules:
    traits = spec.traits
    what = "a target of proportions" if spec.proportions else f"the {spec.loss} loss"
    yield "positive", spec.positive is None or traits.target == "binary", f"is for two classes, not for {what}"
    if spec.class_weight is not None:
        yield "class_weight", spec.class_weight == BALANCED, f"must be {BALANCED}; for other weights, use --weights"
        yield "class_weight", traits.has_classes, f"is for classes, not for {what}"
        if spec.wants_errors:
            yield "class_weight", spec.robust or bool(spec.cluster_by), "makes classical errors wrong; add --robust"
            yield "class_weight", spec.weight_kind != "frequency", "gives no standard errors with frequency weights"
    if spec.components > 1:
        yield "components", traits.form is Form.COMPONENT, f"are not for the {spec.loss} loss"
        yield "warm_start", spec.warm_start is None, "is for one component only"
        yield "stop_at_objective", spec.stop_at_objective is None, "is for one component only"
