"""Rules on how a problem is solved."""

from adadmm.spec.losses import Form
from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules


def solver_rules(spec: Options) -> Rules:
    shards = len(spec.members) or spec.shards
    if shards and spec.min_arrivals:
        yield "min_arrivals", spec.min_arrivals <= shards, f"{spec.min_arrivals} is above the {shards} shards"
    yield "metric", spec.metric in (None, "hessian", "diagonal"), "must be hessian or diagonal"
    yield "metric", spec.metric is None or spec.rho is None, "cannot be given with rho, which is the scalar metric"
    yield "metric", spec.metric is None or spec.traits.form is not Form.COMPONENT, f"is always scalar for {spec.loss}"
    yield "gradient_start", spec.rho is not None or not spec.gradient_start, "is only for a scalar rho"
    yield "fista_step", spec.rho is not None or spec.fista_step is None, "is only for a scalar rho"
    yield "fista_step", spec.traits.is_smooth or not spec.fista_step, f"needs a smooth loss, which {spec.loss} is not"
