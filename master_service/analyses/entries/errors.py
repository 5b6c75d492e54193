"""Standard errors, and the table that they make."""

from itertools import compress

import numpy as np

from master_service.analyses.entries.values import split
from master_service.analyses.inference import Covariances
from master_service.analyses.json_values import Json, number, numbers
from master_service.plan.plan import Plan


def inference_entries(plan: Plan, inference: Covariances) -> Json:
    """The table and the covariance list each class in turn: its features, then its intercept if there is one."""
    from scipy.special import ndtr, ndtri, stdtr, stdtrit

    is_robust = plan.recorded.robust or inference.classical is None or bool(inference.clusters)
    classical = inference.classical or inference.robust.times(np.full_like(inference.robust.variances, np.nan))
    variances, covariance = inference.robust if is_robust else classical
    errors = np.sqrt(variances)
    is_listed = np.append(~plan.unknowns.is_absorbed, True)
    features = list(compress(plan.unknowns.names, is_listed))
    terms = features + ["intercept"] * plan.unknowns.intercept
    order = np.arange(len(terms) * plan.unknowns.outputs).reshape(-1, plan.unknowns.outputs).T.ravel()
    if plan.unknowns.outputs > 1:
        terms = [f"{label}: {term}" for label in plan.unknowns.encoding.labels for term in terms]

    estimates, freedom = plan.to_user(inference.outcome.x)[is_listed].ravel()[order], inference.degrees_of_freedom
    statistic = estimates / errors[order]
    uses_t = plan.recorded.estimates_dispersion and not is_robust
    tail = stdtr(freedom, -np.abs(statistic)) if uses_t else ndtr(-np.abs(statistic))
    margin = float(stdtrit(freedom, 0.975) if uses_t else ndtri(0.975)) * errors[order]
    by_feature = np.full((len(is_listed), plan.unknowns.outputs), np.nan)
    by_feature[is_listed] = errors.reshape(-1, plan.unknowns.outputs)
    standard_errors, intercept_standard_error = split(plan, by_feature)
    return {
        "standard_errors": standard_errors,
        "intercept_standard_error": intercept_standard_error,
        **({} if covariance is None else {"covariance": numbers(covariance[np.ix_(order, order)])}),
        "dispersion": number(inference.dispersion),
        "inference": {
            "kind": "robust" if is_robust else "classical",
            "names": terms,
            "estimates": numbers(estimates),
            "classical": numbers(np.sqrt(classical.variances)[order]),
            "robust": numbers(np.sqrt(inference.robust.variances)[order]),
            "statistic": numbers(statistic),
            "p_values": numbers(2 * tail.astype(float)),
            "low": numbers(estimates - margin),
            "high": numbers(estimates + margin),
            "degrees_of_freedom": number(freedom),
            "deviance": number(2 * inference.outcome.loss),
            "null_deviance": number(inference.null_deviance),
            "aic": number(inference.aic),
            "aliased": list(compress(features, inference.aliased)),
            **({"clusters": inference.clusters} if inference.clusters else {}),
        },
    }
