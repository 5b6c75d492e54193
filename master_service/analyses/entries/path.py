"""A path, and its cross-validation."""

from collections.abc import Sequence

import numpy as np

from master_service.analyses.entries.values import reported, split
from master_service.analyses.fits import Outcome
from master_service.analyses.json_values import Json, number, numbers
from master_service.analyses.selection import Selection
from master_service.plan.plan import Plan
from master_service.shards.loading import Dataset


def path_entry(plan: Plan, dataset: Dataset, path: Sequence[Outcome]) -> Json:
    coefficients, intercepts, is_listed = [], [], np.tile(~plan.unknowns.is_absorbed, plan.unknowns.outputs)
    for outcome in path:
        user = reported(plan, dataset, outcome.whole().x)
        flat = user[:-1].T.ravel()
        coefficients.append({"indices": np.flatnonzero(flat).tolist(), "values": numbers(flat[flat != 0])})
        intercepts.append(split(plan, user[-1:])[1])
    return {
        "alphas": [each.alpha for each in path],
        "objective": [number(each.objective / plan.moments.weight) for each in path],
        "loss": [number(each.loss / plan.moments.weight) for each in path],
        "nonzero": [int(is_listed[each["indices"]].sum()) for each in coefficients],
        "sweeps": [each.sweeps for each in path],
        "status": [each.status.value for each in path],
        "intercepts": intercepts,
        "coefficients": coefficients,
    }


def validation_entry(selection: Selection, rule: str) -> Json:
    validation, path = selection.validation, selection.path
    assert validation
    entry: Json = {
        "folds": len(validation.scores),
        "rule": rule,
        "metric": "auc" if validation.is_auc else "loss",
        "mean": numbers(validation.mean),
        "standard_error": numbers(validation.standard_error),
        "scores": numbers(validation.scores),
        "alpha_min": path[validation.best].alpha,
        "alpha_1se": path[validation.within_one_error].alpha,
    }
    if selection.by_l1_ratio:
        entry["l1_ratios"] = [_best_of(l1_ratio, each) for l1_ratio, each in selection.by_l1_ratio]
    return entry


def _best_of(l1_ratio: float, selection: Selection) -> Json:
    assert selection.validation
    best = selection.validation.best
    return {
        "l1_ratio": l1_ratio,
        "alpha": selection.path[best].alpha,
        "mean": number(selection.validation.mean[best]),
        "standard_error": number(selection.validation.standard_error[best]),
    }
