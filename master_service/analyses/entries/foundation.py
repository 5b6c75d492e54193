"""What a model has in place of an intercept: thresholds, or a baseline hazard."""

from dataclasses import replace
from typing import Any

import numpy as np

from adadmm.arrays import Floats
from master_service.analyses.fits import Fits
from master_service.analyses.json_values import Json, numbers
from master_service.plan.plan import Plan
from master_service.shards.dispatch import Script
from master_service.shards.risk_sets import RiskSets

MOST_TIMES = 20_000  # that a baseline keeps whole; they are 1 MB of the model file
RESOLUTION = 5e-4  # of the cumulative hazard, beyond that


def baseline_entries(fits: Fits, x: Floats) -> Script[Json]:
    """Breslow's estimate on all the rows, for a row whose z is 0."""
    risk_sets, unknowns = fits.runtime.shards.pooler, fits.plan.unknowns
    if not isinstance(risk_sets, RiskSets):
        return {}
    fits.runtime.shards.pose(replace(fits.subspace, holdout=None).local_problems())
    if (hazard := (yield from risk_sets.hazard(x))) is None:
        return {}
    timeline, logs = hazard.timeline, hazard.log_cumulative + x[-1] - unknowns.shift @ x[:-1]
    kept = np.ones(len(timeline), bool)
    if len(timeline) > MOST_TIMES:
        kept[1:] = (np.diff(np.floor(logs / RESOLUTION)) != 0) | (timeline.follows[1:] == 0)
        kept[:-1] |= timeline.follows[1:] == 0
    baseline = {"strata": timeline.strata[kept].tolist(), "times": numbers(timeline.times[kept])}
    return {
        "events": float(timeline.events.sum()),
        "baseline": baseline | {"log_cumulative_hazard": numbers(logs[kept]), "event_times": len(timeline)},
    }


def with_foundation(model: Json, plan: Plan) -> Json:
    """The other entries list a loss's own unknowns as the last features, and then an intercept. Neither is one."""
    if plan.unknowns.foundation is None:
        return model
    count, names = plan.unknowns.coefficients, plan.unknowns.foundation.names
    model = model | {"spec": model["spec"] | {"intercept": False}, "features": model["features"][:count]}
    if names:
        model["thresholds"] = [*model["coefficients"][count:], model["intercept"]]
    model |= {"coefficients": model["coefficients"][:count], "intercept": 0.0}
    if sample := model.get("sample"):
        model["sample"] = sample | {key: sample[key][:count] for key in ("means", "deviations")}
    if path := model.get("path"):
        model["path"] = _path(path, count, len(names))
    if inference := model.get("inference"):
        model |= _errors(model, inference, count, names)
    return model


def _path(path: Json, count: int, thresholds: int) -> Json:
    coefficients, own = [], []
    for vector, last in zip(path["coefficients"], path["intercepts"], strict=True):
        values, listed = dict(zip(vector["indices"], vector["values"], strict=True)), vector["indices"]
        own.append([*(values.get(count + k, 0.0) for k in range(thresholds - 1)), last])
        coefficients.append({key: each[: np.searchsorted(listed, count)] for key, each in vector.items()})
    nonzero = [len(each["indices"]) for each in coefficients]
    path = path | {"coefficients": coefficients, "nonzero": nonzero, "intercepts": [0.0] * len(own)}
    return path | {"thresholds": own} if thresholds else path


def _errors(model: Json, inference: Json, count: int, names: tuple[str, ...]) -> Json:
    """The table and the covariance list the features, and then any thresholds."""
    size, terms = count + len(names), len(inference["names"])

    def cut(key: str, entry: Any) -> Any:
        return entry[:size] if isinstance(entry, list) and len(entry) == terms and key != "aliased" else entry

    inference = {key: cut(key, entry) for key, entry in inference.items()} | {"names": [*model["features"], *names]}
    errors = {"standard_errors": model["standard_errors"][:count], "intercept_standard_error": None}
    if "covariance" in model:
        errors["covariance"] = [row[:size] for row in model["covariance"][:size]]
    return errors | {"inference": inference}
