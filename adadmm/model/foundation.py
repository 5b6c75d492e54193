"""What a model may have in place of an intercept: thresholds between ordered classes, or a baseline hazard."""

import math
from collections.abc import Iterator
from itertools import pairwise

from adadmm.errors import InputError
from adadmm.model.file.content import Baselines, ModelFile, encoding_of, spec_of
from adadmm.spec.keys import STRATA
from adadmm.text.names import counted
from adadmm.text.table import Cell, Table

_LARGEST_LOG = 709.0  # whose exponential is finite


def threshold_names(model: ModelFile) -> list[str]:
    return [f"{low}|{high}" for low, high in pairwise(encoding_of(model).labels)] if "thresholds" in model else []


def baseline_of(model: ModelFile) -> Baselines:
    if not spec_of(model).traits.has_risk_sets:
        raise InputError(f"a model with the {model['loss']} loss has no baseline hazard")
    if "baseline" not in model:
        raise InputError("a baseline hazard is kept only for the alpha that the fit returned; fit with this --alpha")
    return model["baseline"]


def strata_of(model: ModelFile) -> tuple[str, ...]:
    return () if model["spec"].get(STRATA) is None else encoding_of(model).levels_of(STRATA)


def baseline_table(model: ModelFile) -> Table:
    """Of a row whose linear predictor is 0, after each time at which there was an event."""
    baseline, strata = baseline_of(model), strata_of(model)
    hazards = [math.exp(each) if each < _LARGEST_LOG else math.inf for each in baseline["log_cumulative_hazard"]]
    rows: list[list[Cell]] = [
        [*strata[stratum : stratum + 1], time, hazard, math.exp(-hazard)]
        for stratum, time, hazard in zip(baseline["strata"], baseline["times"], hazards, strict=True)
    ]
    return Table((*["stratum"] * bool(strata), "time", "cumulative_hazard", "survival"), rows)


def foundation_facts(model: ModelFile) -> Iterator[tuple[str, str]]:
    if "thresholds" in model:
        yield "Classes", " < ".join(map(str, model["classes"] or ()))
    if baseline := model.get("baseline"):
        grid = f" on the grid {model['spec']['time_grid']}" if model["spec"].get("time_grid") else ""
        times = counted(baseline["event_times"], "time")
        yield "Events", f"{model.get('events', math.nan):,.10g} at {times}{grid}, with Breslow's rule for ties"
        if len(baseline["times"]) < baseline["event_times"]:
            yield "", f"the baseline hazard keeps {len(baseline['times']):,} of them, and is within 0.05% at the rest"
    if strata := strata_of(model):
        yield "Strata", f"{model['spec'][STRATA]} ({counted(len(strata), 'level')})"
