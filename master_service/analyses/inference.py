"""Standard errors, from the pooled curvature at an unpenalised solution."""

import math
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.losses.base import RowLoss
from adadmm.maths.metric import solver
from adadmm.queries.information import Inform, Information
from adadmm.spec.losses import Dispersion
from adadmm.status import FitStatus
from master_service.analyses.fits import Fits, Outcome, Purpose, outcome_of
from master_service.plan.plan import ErrorPlan, Plan
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker

ALIASED = 1e-11  # the share of a column's information that the columns before it must leave unexplained
NEGLIGIBLE = 1e-3  # of a standard error
SEPARATED = 1e-3  # of the largest effect along a runaway; smaller ones belong to the finite part of the fit
POLISHING_STEPS = 3  # each doubles the digits


@dataclass(frozen=True, eq=False)
class Covariances:
    """Covariances are laid out like `Plan.to_user`, flattened. What is withheld is NaN."""

    outcome: Outcome  # with the coefficients that the figures belong to
    classical: Floats | None
    robust: Floats
    aliased: Mask  # for each feature
    dispersion: float
    degrees_of_freedom: float
    null_deviance: float
    aic: float


def _objection(fits: Fits, outcome: Outcome) -> str | None:
    """Why standard errors would mislead here, if they would."""
    plan, box = fits.plan, fits.plan.penalties.box
    reasons = {
        "the penalty biases the coefficients": plan.alpha > 0 or plan.path is not None,
        f"they are not defined for the {plan.loss.name} loss": not (plan.is_linear and plan.loss.traits.is_smooth),
        "the fit has not converged": outcome.status not in (FitStatus.CONVERGED, FitStatus.NO_FINITE_OPTIMUM),
        "there are too many features to hold their covariance": not fits.subspace.is_narrow,
        "a coefficient lies on its bound": bool(((outcome.x == box.lower) | (outcome.x == box.upper)).any()),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def infer(fits: Fits, outcome: Outcome, wanted: ErrorPlan) -> Script[Covariances | str]:
    """The figures, or the reason that there are none."""
    if objection := _objection(fits, outcome):
        return objection
    plan, loss, unknowns = fits.plan, fits.plan.loss, fits.plan.unknowns
    assert isinstance(loss, RowLoss)
    fits.begin_afresh(plan.cold_start())
    null = yield from fits.next(Purpose.NULL_DEVIANCE, 0.0, plan.penalties.intercept_only())
    null_loss = null.loss if null.status is FitStatus.CONVERGED else math.nan
    fits.pose()

    found = yield from fits.ask(Inform(outcome.x, wanted.frequencies))
    kept = _independent(found.expected, unknowns.outputs, unknowns.intercept)
    if not kept.any():
        return "the data says nothing about any coefficient"
    if outcome.status is FitStatus.CONVERGED:
        outcome = yield from _polished(fits, outcome, found.expected, kept)
        found = yield from fits.ask(Inform(outcome.x, wanted.frequencies))
    has_likelihood = loss.traits.dispersion is not Dispersion.NO_LIKELIHOOD
    if not (has_likelihood or _independent(found.observed[np.ix_(kept, kept)], 1, False).all()):
        return "too few rows lie where the loss is curved"

    freedom, dispersion, log_likelihood = found.observations - kept.sum(), 1.0, found.log_likelihood
    if loss.traits.dispersion is Dispersion.ESTIMATED:
        dispersion, log_likelihood = found.pearson / freedom if freedom > 0 else math.nan, None
        if (at := loss.likeliest_dispersion(found.pearson, found.observations, freedom)) > 0:
            log_likelihood = (yield from fits.ask(Inform(outcome.x, wanted.frequencies, at))).log_likelihood
    aic = math.nan if log_likelihood is None else 2 * kept.sum() - 2 * log_likelihood

    aliased = kept.reshape(-1, unknowns.outputs)[: unknowns.width].sum(axis=1) == 0
    classical, robust = _covariances(plan, outcome, found, kept, aliased)
    if freedom <= 0:  # every residual is zero, whatever the noise
        robust[:] = np.nan
    scaled = dispersion * classical if has_likelihood else None
    return Covariances(outcome, scaled, robust, aliased, dispersion, freedom, 2 * null_loss, aic)


def _covariances(plan: Plan, outcome: Outcome, found: Information, kept: Mask, aliased: Mask) -> tuple[Floats, Floats]:
    """The classical one at unit dispersion, and the sandwich."""
    unknowns, block = plan.unknowns, np.ix_(kept, kept)
    to_user = np.stack([plan.to_user(unit).ravel() for unit in np.eye(unknowns.size)[kept]], axis=1)
    bread = solver(found.observed[block])(to_user.T)
    classical, robust = to_user @ solver(found.expected[block])(to_user.T), bread.T @ found.outer[block] @ bread

    withheld = np.repeat(np.append(aliased, not unknowns.intercept), unknowns.outputs)
    if outcome.runaway is not None:
        withheld |= separated(plan, outcome.runaway).repeat(unknowns.outputs)
    # The errors are those of a model without its aliases, so they do not suit a coefficient that shares with one.
    shared = plan.to_user(_without_aliases(outcome.x, found.expected, kept) - outcome.x).ravel()
    withheld |= np.abs(shared) > NEGLIGIBLE * np.sqrt(robust.diagonal())
    for covariance in (classical, robust):
        covariance[withheld] = covariance[:, withheld] = np.nan
    return classical, robust


def separated(plan: Plan, runaway: Floats) -> Mask:
    """Which features, and last whether the intercept, have no finite coefficient."""
    effects = np.abs(plan.to_user(runaway)).max(axis=1) * np.append(plan.moments.peak, 1)
    return np.asarray(effects > SEPARATED * effects.max())


def _independent(information: Floats, outputs: int, intercept: bool) -> Mask:
    """Cholesky's method with the intercept first, skipping each unknown that those before it explain."""
    size = len(information)
    kept, factor = np.zeros(size, bool), np.zeros((size, size))
    for rank_bound, j in enumerate(np.roll(np.arange(size), outputs * intercept)):
        left = information[j] - factor[:rank_bound, j] @ factor[:rank_bound]
        if left[j] > ALIASED * information[j, j]:
            kept[j], factor[rank_bound] = True, left / math.sqrt(left[j])
    return kept


def _without_aliases(x: Floats, information: Floats, kept: Mask) -> Floats:
    """The same predictions, with each aliased coefficient handed to the columns that explain it."""
    moved = np.where(kept, x, 0.0)
    moved[kept] += solver(information[np.ix_(kept, kept)])(information[np.ix_(kept, ~kept)] @ x[~kept])
    return moved


def _polished(fits: Fits, outcome: Outcome, information: Floats, kept: Mask) -> Script[Outcome]:
    """A gap of 1e-8 leaves only four digits in a coefficient, so take the check's Newton steps, checking each."""
    box = fits.plan.penalties.box
    checker = Checker(fits.runtime, fits.subspace, box, fits.plan.limits.tol)
    x = _without_aliases(outcome.x, information, kept)
    if (x < box.lower).any() or (x > box.upper).any():
        x = outcome.x
    held = replace(box, lower=np.where(kept, box.lower, x), upper=np.where(kept, box.upper, x))
    for _ in range(POLISHING_STEPS):
        step = (yield from replace(checker, penalty=held).check(x)).step
        x = x if step is None else np.clip(x + step, box.lower, box.upper)
    verdict = yield from checker.check(x)
    status = checker.status_of(verdict)
    return outcome_of(outcome.alpha, status, verdict, outcome.sweeps) if status is FitStatus.CONVERGED else outcome
