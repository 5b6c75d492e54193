"""Rules on the loss, and on what each loss allows."""

from adadmm.language.formula import parse_formula
from adadmm.spec.links import links_of
from adadmm.spec.losses import LOSSES, Form, LinkKind
from adadmm.spec.options import Options
from adadmm.spec.rules.foundation import foundation_rules
from adadmm.spec.rules.rule import Rules


def loss_rules(spec: Options) -> Rules:
    yield "loss", bool(spec.loss), f"is required: one of {', '.join(LOSSES)}"
    traits = spec.traits
    for name, other in LOSSES.items():
        for field in other.parameters.keys() - traits.parameters.keys():
            yield field, getattr(spec, field) is None, f"is only for the {name} loss"
    yield from _family_rules(spec)
    yield from foundation_rules(spec)
    if traits.form is not Form.PLUG_IN:
        with_log_link = ", ".join(
            name for name, each in LOSSES.items() if each.link is LinkKind.LOG and each.has_intercept
        )
        yield "loss_parameters", not spec.loss_parameters, "are only for a plug-in loss"
        takes_exposure = traits.link in (LinkKind.LOG, LinkKind.CLOGLOG)
        yield "exposure", spec.exposure is None or takes_exposure, f"needs a log link: {with_log_link}, or --link log"
        takes_offset = traits.target in ("number", "binary", "proportion", "ordered")
        yield "offset", spec.offset is None or takes_offset, f"is not for {spec.loss}"
        has_offset = spec.formula is not None and bool(parse_formula(spec.formula).offsets)
        yield "formula", takes_offset or not has_offset, f"offset() is not for {spec.loss}"
    if spec.absorb:
        takers = [name for name, each in LOSSES.items() if each.may_absorb]
        yield "absorb", traits.may_absorb, f"is only for these losses: {', '.join(takers)}"
        has_effects = traits.link is not LinkKind.INVERSE or spec.loss == "gamma"
        yield "absorb", has_effects, "is not for the inverse link here, since no effect can stand for a mean of 0"
        yield "absorb", spec.penalty is None, "cannot be given with a plug-in penalty, which would act on the effects"
        yield "absorb", not spec.cross_validates, "cannot be given with cross-validation, whose folds may lack a level"
    if traits.form is Form.COMPONENT:
        yield "bounds", not spec.is_bounded, f"are not for {spec.loss}, which keeps the coefficients in the unit ball"
        yield "penalty", spec.penalty is None, f"is not for {spec.loss}"
        yield "path", not spec.has_path, f"paths and cross-validation are not for {spec.loss}"


def _family_rules(spec: Options) -> Rules:
    yield "power", not 0 < (spec.power or 0) < 1, f"must be 0, or at least 1, not {spec.power}"
    yield "quantile", (spec.quantile or 0) < 1, f"must be below 1, not {spec.quantile}"
    yield "standard_errors", not spec.standard_errors or spec.loss != "quantile", "are not given for the quantile loss"
    field = "proportions" if spec.trials is None else "trials"
    yield field, not spec.proportions or spec.loss == "logistic", "are only for the logistic loss"
    if spec.link is not None:
        takers, links = ", ".join(filter(links_of, LOSSES)), links_of(spec.loss)
        yield "link", bool(links), f"is only for these losses: {takers}"
        yield "link", spec.link in links, f"must be one of {', '.join(links)} for the {spec.loss} loss"
    if spec.traits.has_edges:
        yield "rho", spec.rho is None, "starts from zero, which is outside the domain of this link"
