"""Rules on paths, cross-validation and warm starts."""

import math

from adadmm.spec.losses import Form
from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules
from adadmm.spec.selection_options import MAX_L1_RATIOS, MAX_PATH


def selection_rules(spec: Options) -> Rules:
    yield "alpha", spec.alpha == 0 or not spec.has_path, "cannot be given with a path"
    yield "alphas", spec.path is None or not spec.alphas, "cannot be given with a path's count"
    yield "alphas", len(spec.alphas) <= MAX_PATH, f"must be at most {MAX_PATH} values"
    yield "cv_rule", spec.cv_rule in ("min", "1se"), "must be min or 1se"
    is_one_fit = not (spec.has_path or spec.cross_validates)
    yield "stop_at_objective", spec.stop_at_objective is None or is_one_fit, "cannot be given with a path or folds"
    yield from _validation_rules(spec)
    if start := spec.warm_start:
        shaped = len(start.coefficients) == len(start.features) * len(start.intercept)
        finite = all(map(math.isfinite, (*start.coefficients, *start.intercept)))
        yield "warm_start", shaped and finite, "needs one finite coefficient for each feature and intercept"


def _validation_rules(spec: Options) -> Rules:
    traits = spec.traits
    yield "cv", not spec.cross_validates or traits.form is not Form.COMPONENT, f"is not for {spec.loss}"
    if spec.l1_ratios:
        yield "l1_ratio", spec.l1_ratio is None, "cannot be given with l1_ratios"
        yield "l1_ratio", spec.cross_validates, "has several values, so --cv must choose among them"
        yield "l1_ratio", len(spec.l1_ratios) <= MAX_L1_RATIOS, f"may have at most {MAX_L1_RATIOS} values"
        yield "l1_ratio", all(0 <= each <= 1 for each in spec.l1_ratios), "must each be from 0 to 1"
    yield "cv_metric", spec.cv_metric in ("loss", "auc"), "must be loss or auc"
    if spec.cv_metric == "auc":
        yield "cv_metric", spec.cross_validates, "needs --cv or --fold-column"
        yield "cv_metric", traits.target == "binary", "auc needs a loss of two classes, and one class in each row"
    if spec.cv_group is not None:
        yield "cv_group", spec.fold_column is None, "cannot be given with --fold-column, which sets the folds itself"
        yield "cv_group", spec.cv is not None or spec.holdout is not None, "needs --cv or --holdout"
    if spec.holdout is not None:
        yield (
            "holdout",
            spec.holdout < 1,
            f"is a share of the rows, such as 0.2, and must be below 1, not {spec.holdout:g}",
        )
        yield "holdout", traits.form is Form.LINEAR, f"is not for the {spec.loss} loss, which has no scores"
