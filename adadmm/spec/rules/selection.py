"""Rules on paths, cross-validation and warm starts."""

import math

from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules
from adadmm.spec.selection_options import MAX_PATH


def selection_rules(spec: Options) -> Rules:
    yield "alpha", spec.alpha == 0 or not spec.has_path, "cannot be given with a path or cross-validation"
    yield "alphas", spec.path is None or not spec.alphas, "cannot be given with a path's count"
    yield "alphas", len(spec.alphas) <= MAX_PATH, f"must be at most {MAX_PATH} values"
    yield "cv_rule", spec.cv_rule in ("min", "1se"), "must be min or 1se"
    yield "stop_at_objective", spec.stop_at_objective is None or not spec.has_path, "cannot be given with a path"
    if start := spec.warm_start:
        shaped = len(start.coefficients) == len(start.features) * len(start.intercept)
        finite = all(map(math.isfinite, (*start.coefficients, *start.intercept)))
        yield "warm_start", shaped and finite, "needs one finite coefficient for each feature and intercept"
