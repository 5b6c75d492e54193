"""What a model says of its loss's shape, and of its link's domain."""

from collections.abc import Sequence

from adadmm.status import FitStatus
from master_service.analyses.fits import Outcome
from master_service.analyses.json_values import Json, number
from master_service.analyses.shape import LEAST, MOST
from master_service.plan.plan import Plan


def with_shape(model: Json, plan: Plan, chosen: Outcome, path: Sequence[Outcome]) -> Json:
    """The spec holds an estimate too, since the loss that scores the model is made from that."""
    if (name := plan.loss.traits.shape) is None:
        return model
    if chosen.shape is None:
        return model | {name: plan.loss.parameters[name]}
    model = model | {name: chosen.shape.value, f"{name}_standard_error": number(chosen.shape.standard_error)}
    if path:
        model["path"] = model["path"] | {name: [each.shape and each.shape.value for each in path]}
    return model | {"spec": model["spec"] | {name: chosen.shape.value}}


def family_warnings(plan: Plan, chosen: Outcome) -> list[str]:
    traits, shape = plan.loss.traits, chosen.shape and chosen.shape.value
    if shape == MOST:
        return [
            f"the counts are not overdispersed, so {traits.shape} has no finite estimate; it is given as {MOST:g}, "
            "and the coefficients are those of --loss poisson"
        ]
    if shape == LEAST:
        return [f"{traits.shape} has no estimate above 0, and is given as {LEAST:g}"]
    if traits.has_edges and chosen.status is FitStatus.STALLED:
        link = traits.link.name.lower()
        return [f"some rows' means may lie at the edge of what the {link} link allows; the loss's own link has none"]
    return []
