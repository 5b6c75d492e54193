"""Rules on the loss, and on what each loss allows."""

from adadmm.spec.losses import LOSSES, Form, LinkKind
from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules


def loss_rules(spec: Options) -> Rules:
    yield "loss", bool(spec.loss), f"is required: one of {', '.join(LOSSES)}"
    traits = spec.traits
    for name, other in LOSSES.items():
        for field in other.parameters.keys() - traits.parameters.keys():
            yield field, getattr(spec, field) is None, f"is only for the {name} loss"
    if traits.form is not Form.PLUG_IN:
        with_log_link = ", ".join(name for name, each in LOSSES.items() if each.link is LinkKind.LOG)
        yield "loss_parameters", not spec.loss_parameters, "are only for a plug-in loss"
        yield "exposure", spec.exposure is None or traits.link is LinkKind.LOG, f"needs a log link: {with_log_link}"
        yield "offset", spec.offset is None or traits.target in ("number", "binary"), f"is not for {spec.loss}"
    if spec.absorb:
        takers = [name for name, each in LOSSES.items() if each.may_absorb]
        yield "absorb", traits.may_absorb, f"is only for these losses: {', '.join(takers)}"
        yield "absorb", spec.penalty is None, "cannot be given with a plug-in penalty, which would act on the effects"
        yield "absorb", not spec.cross_validates, "cannot be given with cross-validation, whose folds may lack a level"
    if traits.form is Form.COMPONENT:
        yield "bounds", not spec.is_bounded, f"are not for {spec.loss}, which keeps the coefficients in the unit ball"
        yield "penalty", spec.penalty is None, f"is not for {spec.loss}"
        yield "path", not spec.has_path, f"paths and cross-validation are not for {spec.loss}"
