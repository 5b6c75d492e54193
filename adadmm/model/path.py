"""The other fits of a model's path."""

import math
from typing import Any, cast

from adadmm.errors import OptionError
from adadmm.model.file.content import ModelFile, Number, PerFeature, SparseVector, as_list

_ALPHA_TOLERANCE = 1e-5  # so that an alpha copied from a printed table is found
_ONLY_OF_THE_RETURNED_FIT = (
    "standard_errors",
    "intercept_standard_error",
    "covariance",
    "dispersion",
    "inference",
    "baseline",
    "holdout",
)


def at_alpha(model: ModelFile, alpha: float | str) -> ModelFile:
    """The model itself, if that is its alpha."""
    if "path" not in model:
        raise OptionError("alpha", "the model has no path, so it has no other alpha")
    path, alpha = model["path"], _alpha(model, alpha)
    at = min(range(len(path["alphas"])), key=lambda each: abs(path["alphas"][each] - alpha))
    if not math.isclose(path["alphas"][at], alpha, rel_tol=_ALPHA_TOLERANCE):
        raise OptionError("alpha", f"{alpha:g} is not on the path; the nearest is {path['alphas'][at]:.6g}")
    if path["alphas"][at] == model["alpha"]:
        return model
    content = model.copy()
    for key in _ONLY_OF_THE_RETURNED_FIT:
        cast(dict[str, Any], content).pop(key, None)
    objective, mean, total = path["objective"][at], content["objective"], content["objective_sum"]
    content["objective_sum"] = None if objective is None or total is None or not mean else objective * total / mean
    content["objective"], content["optimality"] = objective, None
    content["alpha"], content["status"] = path["alphas"][at], path["status"][at]
    content["intercept"] = path["intercepts"][at]
    if "theta" in path:
        content["theta"], content["theta_standard_error"] = path["theta"][at], None
        content["spec"] = {**content["spec"], "theta": path["theta"][at]}
    if "thresholds" in path:
        content["thresholds"] = path["thresholds"][at]
    content["coefficients"] = _dense(model, path["coefficients"][at])
    return content


def _alpha(model: ModelFile, alpha: float | str) -> float:
    if alpha in ("min", "1se"):
        if "cv" not in model:
            raise OptionError("alpha", f"{alpha} needs a model that was cross-validated; fit with --cv")
        return model["cv"]["alpha_min"] if alpha == "min" else model["cv"]["alpha_1se"]
    try:
        return float(alpha)
    except ValueError:
        raise OptionError("alpha", f"must be a number, min or 1se, not {alpha!r}") from None


def _dense(model: ModelFile, vector: SparseVector) -> PerFeature:
    intercept, width = model["intercept"], len(model["features"])
    rows: list[list[Number]] = [[0.0] * width for _ in as_list(intercept)]
    for index, value in zip(vector["indices"], vector["values"], strict=True):
        rows[index // width][index % width] = value
    return rows if isinstance(intercept, list) else rows[0]
