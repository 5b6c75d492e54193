"""Rules on penalties, bounds and constraints."""

import math

from adadmm.spec.constraints import MAX_CONSTRAINTS, constraints_in
from adadmm.spec.losses import Form
from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules
from adadmm.text.names import shown


def penalty_rules(spec: Options) -> Rules:
    low, high = spec.bounds or (-math.inf, math.inf)
    yield "bounds", low <= high and low < math.inf and high > -math.inf, f"no number lies from {low} to {high}"
    yield from _coupling_rules(spec)
    if spec.penalty is None:
        ratio_is_known = spec.l1_ratio is not None or bool(spec.l1_ratios) or not spec.is_penalised
        yield "l1_ratio", ratio_is_known, "is required with a penalty: 1 for lasso, 0 for ridge, or between"
        yield "penalty_parameters", not spec.penalty_parameters, "are only for a plug-in penalty"
        yield "groups", not spec.groups or spec.has_l1, "need an L1 penalty"
    else:
        alone = not (
            spec.l1_ratio is not None
            or spec.l1_ratios
            or spec.is_coupled
            or spec.is_bounded
            or spec.groups
            or spec.penalty_factors
        )
        yield "penalty", alone and not spec.standardize, "a plug-in is the whole penalty, so give it only an alpha"
        yield "alpha", spec.is_penalised, "must be above 0 with a plug-in penalty"
        yield "alphas", bool(spec.alphas) or not spec.has_path, "must list the path of a plug-in penalty"


def _coupling_rules(spec: Options) -> Rules:
    is_suited = spec.traits.outputs(2) == 1 and spec.traits.form is not Form.COMPONENT
    for field in ("constraints", "monotone", "smooth"):
        yield field, is_suited or not getattr(spec, field), f"is not for the {spec.loss} loss"
    for direction in spec.monotone.values():
        yield (
            "monotone",
            direction in ("increasing", "decreasing"),
            f"must be increasing or decreasing, not {shown(direction)}",
        )
    yield "constraints", len(spec.constraints) <= MAX_CONSTRAINTS, f"may be at most {MAX_CONSTRAINTS:,}"
    for text in spec.constraints:
        constraints_in(text)
