"""Numbers and coefficients as JSON holds them."""

import math
from typing import Any

import numpy as np

from adadmm.arrays import Floats
from master_service.plan.plan import Plan
from master_service.shards.loading import Dataset

Json = dict[str, Any]


def number(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def numbers(values: Floats) -> Any:
    """Nested lists, with null for what JSON cannot hold."""
    finite = np.isfinite(values)
    return (values + 0.0).tolist() if finite.all() else np.where(finite, values, np.array(None)).tolist()


def reported(plan: Plan, dataset: Dataset, x: Floats) -> Floats:
    user = plan.to_user(x)
    if dataset.endless:
        user[:-1, 0] += dataset.endless.effects
    return user


def split(plan: Plan, user: Floats) -> tuple[Any, Any]:
    """The features' entries, with a list for each class if there are several, and the intercept's."""
    by_class = user.T if plan.unknowns.outputs > 1 else user[:, 0]
    return numbers(by_class[..., :-1]), numbers(by_class[..., -1])
