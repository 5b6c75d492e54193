"""Standard errors, from the pooled curvature at an unpenalised solution."""

import math
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.losses.base import RowLoss
from adadmm.spec.losses import Dispersion
from adadmm.status import FitStatus
from adadmm.text.names import shown
from adadmm.versions.capabilities import CHANGE_OF_BASIS
from master_service.analyses.covariance.algebra import Spread, sandwich
from master_service.analyses.covariance.beside_effects import beside_effects
from master_service.analyses.covariance.clusters import clustered
from master_service.analyses.covariance.estimates import Estimates, ask
from master_service.analyses.covariance.of_all import of_all
from master_service.analyses.covariance.partialling import MOST_CELLS
from master_service.analyses.fits import Fits, Outcome, Purpose
from master_service.plan.plan import ErrorPlan, Plan
from master_service.plan.subspace import Subspace
from master_service.shards.dispatch import Dispatcher, Script
from master_service.solver.domain import OutOfDomain, is_on_edge

SEPARATED = 1e-3  # of the largest effect along a runaway; smaller ones belong to the finite part of the fit


@dataclass(frozen=True, eq=False)
class Covariances:
    """Spreads are laid out like `Plan.to_user`, flattened and without absorbed levels. What is withheld is NaN."""

    outcome: Outcome  # with the coefficients that the figures belong to
    classical: Spread | None
    robust: Spread  # clustered, if there are clusters
    clusters: dict[str, int]  # how many each column has
    aliased: Mask  # for each feature that is not absorbed
    dispersion: float  # that the classical errors rest on
    pearson: float  # χ² over the degrees of freedom
    degrees_of_freedom: float
    null_deviance: float
    aic: float


def _objection(fits: Fits, outcome: Outcome, wanted: ErrorPlan) -> str | None:
    """Why standard errors would mislead here, if they would."""
    plan = fits.plan
    levels = int(plan.unknowns.is_absorbed.sum()) if plan.metric.border else 0
    others = plan.unknowns.size - levels
    reasons = {
        "the penalty biases the coefficients": plan.recorded.is_penalised or any(plan.recorded.smooth.values()),
        "a constraint is active": plan.penalties.is_constrained(outcome.x),
        f"they are not defined for the {plan.loss.name} loss": not (plan.is_linear and plan.loss.traits.is_smooth),
        "the fit has not converged": outcome.status not in (FitStatus.CONVERGED, FitStatus.NO_FINITE_OPTIMUM),
        f"there are over {wanted.most_unknowns:,} unknowns": others > wanted.most_unknowns,
        f"the absorbed levels times the other terms are over {MOST_CELLS:,}": levels * others > MOST_CELLS,
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def infer(fits: Fits, outcome: Outcome, wanted: ErrorPlan) -> Script[Covariances | str]:
    """The figures, or the reason that there are none."""
    if objection := _objection(fits, outcome, wanted):
        return objection
    plan, loss = fits.plan, fits.plan.loss
    null_loss = yield from _null_loss(fits)
    shards, subspace = fits.runtime.shards, replace(fits.subspace, may_rebase=False)
    if basis := outcome.collinearity and outcome.collinearity.basis:
        if not shards.require(CHANGE_OF_BASIS):
            return "the features are nearly collinear, and a worker is too old to tell them apart"
        subspace = subspace.in_basis(basis)
    shards.pose(subspace.local_problems())
    if loss.traits.has_edges and (yield from is_on_edge(fits.runtime, subspace, outcome.x)):
        return "some rows' means lie at the edge of what the link allows"

    found = yield from (beside_effects if plan.recorded.absorb else of_all)(fits.runtime, subspace, outcome, wanted)
    if isinstance(found, str):
        return found
    found = found._replace(rank=found.rank - loss.traits.has_risk_sets)  # whose intercept changes nothing
    robust, clusters = found.robust, {}
    if wanted.clusters:
        outer, counts = yield from clustered(shards, subspace.supports, found, list(wanted.clusters))
        clusters = dict(zip(wanted.clusters.values(), counts, strict=True))
        if lone := [name for name, count in clusters.items() if count < 2]:
            return f"column {shown(lone[0])} has one value only, and clustered errors need several clusters"
        robust = sandwich(found.bread, outer, whole=wanted.keeps_covariance).without_negatives()

    freedom = found.sums.observations - found.rank
    pearson = found.sums.pearson / freedom if freedom > 0 else math.nan
    dispersion = pearson if wanted.estimates_dispersion else 1.0
    given = np.where(_withheld(plan, found), np.nan, 1.0)
    has_likelihood = loss.traits.dispersion is not Dispersion.NO_LIKELIHOOD
    return Covariances(
        outcome=found.outcome,
        classical=found.plain.times(given * math.sqrt(dispersion)) if has_likelihood else None,
        robust=robust.times(given if freedom > 0 else given * np.nan),  # or every residual is zero, whatever the noise
        clusters=clusters,
        aliased=found.aliased,
        dispersion=dispersion,
        pearson=pearson,
        degrees_of_freedom=freedom,
        null_deviance=2 * null_loss,
        aic=(yield from _aic(shards, subspace, found, wanted)),
    )


def _aic(shards: Dispatcher, subspace: Subspace, found: Estimates, wanted: ErrorPlan) -> Script[float]:
    """A dispersion that the loss's own distribution lacks leaves no likelihood."""
    loss, sums = subspace.plan.loss, found.sums
    log_likelihood = None if wanted.estimates_dispersion else sums.log_likelihood
    if loss.traits.dispersion is Dispersion.ESTIMATED:
        assert isinstance(loss, RowLoss)
        at = loss.likeliest_dispersion(sums.pearson, sums.observations, sums.observations - found.rank)
        if at > 0:
            log_likelihood = (yield from ask(shards, subspace, replace(found.query, dispersion=at))).log_likelihood
    return math.nan if log_likelihood is None else 2 * (found.rank + loss.estimates_shape) - 2 * log_likelihood


def _withheld(plan: Plan, found: Estimates) -> Mask:
    unknowns = plan.unknowns
    withheld = np.append(found.aliased, not unknowns.intercept or plan.loss.traits.has_risk_sets)
    if found.outcome.runaway is not None:
        withheld |= separated(plan, found.outcome.runaway)[np.append(~unknowns.is_absorbed, True)]
    return np.asarray(withheld.repeat(unknowns.outputs) | found.unsuited)


def _null_loss(fits: Fits) -> Script[float]:
    fits.begin_afresh(fits.plan.cold_start())
    try:
        null = yield from fits.next(Purpose.NULL_DEVIANCE, 0.0, fits.plan.penalties.intercept_only())
    except OutOfDomain:
        return math.nan
    return null.loss if null.status is FitStatus.CONVERGED else math.nan


def separated(plan: Plan, runaway: Floats) -> Mask:
    """Which features, and last whether the intercept, have no finite coefficient."""
    effects = np.abs(plan.to_user(runaway)).max(axis=1) * np.append(plan.moments.peak, 1)
    return np.asarray(effects > SEPARATED * effects.max())
