"""Rules on the losses that have thresholds or a baseline hazard in place of an intercept."""

from adadmm.spec.losses import LOSSES
from adadmm.spec.options import Options
from adadmm.spec.rules.rule import Rules
from adadmm.spec.time_grid import grid_of

_OF_ADMM = ("rho", "gamma")


def foundation_rules(spec: Options) -> Rules:
    traits = spec.traits
    of_times = ", ".join(name for name, each in LOSSES.items() if each.has_risk_sets)
    of_order = ", ".join(name for name, each in LOSSES.items() if each.has_thresholds)
    for field in ("event", "strata", "time_grid"):
        yield field, traits.has_risk_sets or getattr(spec, field) is None, f"is only for the {of_times} loss"
    yield "class_order", traits.has_thresholds or not spec.class_order, f"is only for the {of_order} loss"
    yield (
        "theory",
        traits.has_intercept or not spec.theory,
        f"needs an f_i of bounded curvature, which {spec.loss} lacks",
    )
    if traits.has_risk_sets:
        yield from _risk_set_rules(spec)


def _risk_set_rules(spec: Options) -> Rules:
    yield "event", spec.event is not None, "is required: the column that is 1 for an event, and 0 for a censored row"
    yield "strata", spec.strata != spec.event, "is already the column of events"
    yield "exposure", spec.exposure is None, f"is not for {spec.loss}, whose target is the time; see --offset"
    yield "absorb", not spec.absorb, f"is not for {spec.loss}; --strata gives each level a baseline hazard of its own"
    yield "penalty", spec.penalty is None, f"a plug-in penalty is not for {spec.loss}"
    why = f"is not for {spec.loss}, whose risk sets span the shards, so that every step is Newton's and waits for all"
    for field in _OF_ADMM:
        yield field, not getattr(spec, field), why
    yield "tau", spec.tau in (None, 1), f"above 1 {why}"
    yield "min_arrivals", spec.min_arrivals in (None, spec.shards), why
    yield "metric", spec.metric != "diagonal", f"diagonal {why}"
    if spec.time_grid is not None:
        grid_of(spec.time_grid)
    is_hidden = spec.time_grid is not None or not spec.is_private
    yield "time_grid", is_hidden, "is required for private data, since no row's own time may leave its site"
