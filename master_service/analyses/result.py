"""The content of the model file. docs/model-file.md explains each key."""

import math
from itertools import compress
from typing import Any

from adadmm.model.file.versions import stamped
from master_service.analyses.entries.components import with_components
from master_service.analyses.entries.errors import inference_entries
from master_service.analyses.entries.foundation import with_foundation
from master_service.analyses.entries.history import history_entries
from master_service.analyses.entries.path import path_entry, validation_entry
from master_service.analyses.entries.remarks import remarks
from master_service.analyses.entries.sample import sample_entries
from master_service.analyses.entries.shape import with_shape
from master_service.analyses.entries.values import reported, split
from master_service.analyses.fits import Fits
from master_service.analyses.inference import Covariances, separated
from master_service.analyses.json_values import Json, number
from master_service.analyses.selection import Selection
from master_service.history import History
from master_service.plan.plan import Plan
from master_service.shards.loading import Dataset


def model_of(fits: Fits, dataset: Dataset, selection: Selection, inference: Covariances | str | None) -> Json:
    """`inference` is the reason that there is none, if it was asked for."""
    plan, spec, budget, weight = fits.plan, fits.plan.recorded, fits.runtime.budget, fits.plan.moments.weight
    chosen = inference.outcome if isinstance(inference, Covariances) else selection.chosen
    runaways = [] if chosen.runaway is None else list(compress(plan.unknowns.names, separated(plan, chosen.runaway)))
    coefficients, intercept = split(plan, reported(plan, dataset, chosen.x))
    members = zip(spec.members, dataset.profiles, strict=False)
    model = {
        "spec": _spec(plan, budget.history),
        "encoding": dataset.encoding.to_json(),
        **remarks(plan, dataset, selection, runaways, inference),
        "loss": spec.loss,
        "features": list(plan.unknowns.names),
        "classes": list(dataset.encoding.classes) or None,
        "status": chosen.status.value,
        "coefficients": coefficients,
        "intercept": intercept,
        "alpha": chosen.alpha,
        "objective": number(chosen.objective / weight),
        "objective_sum": number(chosen.objective),
        "optimality": number(chosen.optimality),
        "optimality_kind": chosen.optimality_kind.value,
        "metric": plan.metric.name,
        "separated": runaways,
        "rows": dataset.rows,
        "rows_dropped": sum(profile.rows + profile.rows_dropped for profile in dataset.profiles) - dataset.rows,
        "members": {name: {"rows": part.rows, "rows_dropped": part.rows_dropped} for name, part in members},
        **sample_entries(plan, selection.chosen),
        **history_entries(budget),
    }
    if selection.path:
        model["path"] = path_entry(plan, dataset, selection.path)
    if selection.validation:
        model["cv"] = validation_entry(selection, spec.cv_rule)
    if isinstance(inference, Covariances):
        model |= inference_entries(plan, inference)
    model = with_components(model, plan, selection.components)
    return stamped(with_foundation(with_shape(model, plan, chosen, selection.path), plan))


def _spec(plan: Plan, history: History) -> Json:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(each) for key, each in value.items()}
        if isinstance(value, tuple):
            return list(map(plain, value))
        return str(value) if isinstance(value, float) and math.isinf(value) else value

    min_arrivals = history.min_arrivals or plan.recorded.min_arrivals or history.shards
    spec: Json = plain({**vars(plan.recorded), "warm_start": None, "min_arrivals": min_arrivals})
    return spec
