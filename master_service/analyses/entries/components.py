"""The entries of a model that has several principal components."""

from collections.abc import Sequence

import numpy as np

from adadmm.status import FitStatus
from adadmm.text.names import listed
from master_service.analyses.fits import Outcome
from master_service.analyses.json_values import Json, number, numbers
from master_service.plan.plan import Plan


def with_components(model: Json, plan: Plan, components: Sequence[Outcome]) -> Json:
    """Each is a row of the coefficients, as a class is. The model has converged only if all have."""
    if not components:
        return model
    user, weight = np.array([plan.to_user(each.x)[:, 0] for each in components]), plan.moments.weight
    objective = sum(each.objective for each in components)
    status = next((each.status for each in components if each.status is not FitStatus.CONVERGED), FitStatus.CONVERGED)
    warnings = model["warnings"]
    if weak := [str(k) for k, each in enumerate(components[1:], 2) if plan.alpha and each.objective >= 0]:
        problem = f"the penalty outweighs the variance of component {listed(weak)}, so zero is as good"
        warnings = [*warnings, f"{problem}; lower --alpha or --components"]
    about_zero = 0 if plan.recorded.intercept else plan.moments.mean @ plan.moments.mean
    return model | {
        "warnings": warnings,
        "status": status.value,
        "coefficients": numbers(user[:, :-1]),
        "intercept": numbers(user[:, -1]),
        "objective": number(objective / weight),
        "objective_sum": number(objective),
        "optimality": number(max(each.optimality for each in components)),
        "components": {
            "variance": [number(max(0.0, -2 * each.loss / weight)) for each in components],
            "total_variance": number(plan.moments.scatter.sum() / weight + about_zero),
            "status": [each.status.value for each in components],
        },
    }
