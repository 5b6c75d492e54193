"""What a model says of its rows: enough to tell them from other rows, and to give each level's size."""

import numpy as np

from master_service.analyses.collinearity import constant_features
from master_service.analyses.fits import Outcome
from master_service.analyses.json_values import Json, numbers
from master_service.plan.plan import MOST_WITH_ERRORS, Plan


def sample_entries(plan: Plan, chosen: Outcome) -> Json:
    """The lists follow the features that are not absorbed. Those of wide sparse data would only swell the file."""
    unknowns, moments = plan.unknowns, plan.moments
    if not plan.is_linear or (unknowns.encoding.sparse and unknowns.width > MOST_WITH_ERRORS):
        return {}
    listed = np.flatnonzero(~unknowns.is_absorbed[: len(moments.mean)])
    sample = {
        "weight": moments.weight,
        "target_sums": numbers(moments.target_sums),
        "means": numbers(moments.mean[listed]),
        "deviations": numbers(moments.deviation[listed]),
        "aliased": len({*constant_features(plan), *(chosen.collinearity.aliased if chosen.collinearity else ())}),
    }
    if moments.exposures is not None:
        sample["exposures"] = numbers(moments.exposures[np.append(listed, -1)])
    return {"sample": sample}
