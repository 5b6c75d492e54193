"""Warnings about standard errors: why there are none, or why those given may mislead."""

import math
from collections.abc import Iterator

import numpy as np

from adadmm.spec.losses import LOSSES, Dispersion
from adadmm.status import FitStatus
from adadmm.text.names import shown
from master_service.analyses.fits import Outcome
from master_service.analyses.inference import Covariances
from master_service.plan.plan import Plan

FEW_CLUSTERS = 30
OVERDISPERSED = 1.5  # at which errors are a fifth too small
BEYOND_CHANCE = 5  # standard deviations of a χ²


def doubts_of_errors(plan: Plan, rows: int, chosen: Outcome, inference: Covariances | str | None) -> Iterator[str]:
    if isinstance(inference, str):
        yield f"no standard errors are given, since {inference}"
    elif inference is None:
        yield from _of_deviance(plan, rows, chosen)
    elif inference.degrees_of_freedom <= 0:
        which = "rows, as the frequency weights count them," if plan.recorded.weight_kind == "frequency" else "rows"
        yield f"no degrees of freedom are left, since the {which} do not outnumber the coefficients"
    elif inference.clusters:
        yield from _of_clusters(inference)
    elif not plan.recorded.robust and _is_overdispersed(plan, inference.pearson, inference.degrees_of_freedom):
        yield (
            f"the counts are overdispersed: Pearson's dispersion is {inference.pearson:.3g} and not 1, so the standard "
            f"errors are about {math.sqrt(inference.pearson):.2g} times too small; {_remedies(plan)}"
        )


def _of_clusters(inference: Covariances) -> Iterator[str]:
    for name, count in inference.clusters.items():
        if count < FEW_CLUSTERS:
            yield f"column {shown(name)} has only {count} clusters, so the intervals and p-values may be too small"
    if inference.classical and (np.isnan(inference.robust.variances) > np.isnan(inference.classical.variances)).any():
        yield "some coefficients have no clustered error, since their variance came out at 0 or below"


def _of_deviance(plan: Plan, rows: int, chosen: Outcome) -> Iterator[str]:
    """It is at hand, where Pearson's statistic would take a pass. A penalty's bias would pass for dispersion."""
    if plan.recorded.is_penalised or plan.recorded.is_coupled or chosen.status is not FitStatus.CONVERGED:
        return
    freedom = max(rows, plan.moments.weight) - plan.unknowns.size  # whichever kind the weights are of
    if freedom > 0 and _is_overdispersed(plan, ratio := 2 * chosen.loss / freedom, freedom):
        yield (
            f"the counts are overdispersed: the deviance is {ratio:.3g} times its degrees of freedom; that does not "
            f"bias the coefficients, but for their standard errors {_remedies(plan)}"
        )


def _is_overdispersed(plan: Plan, ratio: float, freedom: float) -> bool:
    traits = plan.loss.traits
    has_counts = traits.dispersion is Dispersion.ONE and traits.has_intercept and not traits.has_classes
    is_assumed = has_counts and not plan.recorded.estimates_dispersion
    return is_assumed and ratio > max(OVERDISPERSED, 1 + BEYOND_CHANCE * math.sqrt(2 / freedom))


def _remedies(plan: Plan) -> str:
    own = plan.loss.traits
    wider = (name for name, each in LOSSES.items() if each.shape and not own.shape and each.link is own.link)
    return "use --dispersion pearson or --robust" + "".join(f", or fit with --loss {name}" for name in wider)
