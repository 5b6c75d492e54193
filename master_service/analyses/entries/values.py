"""Coefficients as the model file holds them."""

from typing import Any

from adadmm.arrays import Floats
from master_service.analyses.json_values import numbers
from master_service.plan.plan import Plan
from master_service.shards.loading import Dataset


def reported(plan: Plan, dataset: Dataset, x: Floats) -> Floats:
    user = plan.to_user(x)
    if dataset.endless:
        user[:-1, 0] += dataset.endless.effects
    return user


def split(plan: Plan, user: Floats) -> tuple[Any, Any]:
    """The features' entries, with a list for each class if there are several, and the intercept's."""
    by_class = user.T if plan.unknowns.outputs > 1 else user[:, 0]
    return numbers(by_class[..., :-1]), numbers(by_class[..., -1])
