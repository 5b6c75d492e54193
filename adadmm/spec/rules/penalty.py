"""Rules on penalties and bounds."""

import math

from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules


def penalty_rules(spec: Options) -> Rules:
    low, high = spec.bounds or (-math.inf, math.inf)
    yield "bounds", low <= high and low < math.inf and high > -math.inf, f"no number lies from {low} to {high}"
    if spec.penalty is None:
        ratio_is_known = spec.l1_ratio is not None or not spec.is_penalised
        yield "l1_ratio", ratio_is_known, "is required with a penalty: 1 for lasso, 0 for ridge, or between"
        yield "penalty_parameters", not spec.penalty_parameters, "are only for a plug-in penalty"
        yield "groups", not spec.groups or (spec.is_penalised and spec.l1_ratio != 0), "need an L1 penalty"
    else:
        alone = not (spec.l1_ratio is not None or spec.is_bounded or spec.groups or spec.penalty_factors)
        yield "penalty", alone and not spec.standardize, "a plug-in is the whole penalty, so give it only an alpha"
        yield "alpha", spec.is_penalised, "must be above 0 with a plug-in penalty"
        yield "alphas", bool(spec.alphas) or not spec.has_path, "must list the path of a plug-in penalty"
