"""Standard errors, from the pooled curvature at an unpenalised solution."""

import math
from dataclasses import dataclass, replace

import numpy as np

from adadmm.arrays import Floats, Mask
from adadmm.maths.metric import solver
from adadmm.maths.penalties.base import Penalty
from adadmm.tasks import Inform, Information
from master_service.analyses.fits import Fits, Outcome, outcome_of
from master_service.shards.dispatch import Script
from master_service.solver.check import Checker
from master_service.solver.fit import Fit

ALIASED = 1e-11  # the share of a column's information that the columns before it must leave unexplained
NEGLIGIBLE = 1e-3  # of a standard error
POLISHING_STEPS = 3
WITHOUT_LIKELIHOOD = ("huber", "squared_hinge")
WITH_DISPERSION = ("squared", "gamma", "tweedie")


@dataclass(frozen=True, eq=False)
class Covariances:
    """Covariances are laid out like `Problem.to_user`, flattened. What is withheld is NaN."""

    outcome: Outcome  # with the coefficients that the figures belong to
    classical: Floats | None
    robust: Floats
    aliased: Mask  # for each feature
    dispersion: float
    degrees_of_freedom: float
    null_deviance: float
    aic: float


def objection(fits: Fits, outcome: Outcome) -> str | None:
    """Why standard errors would mislead here, if they would."""
    spec, problem = fits.run.spec, fits.problem
    box = problem.elastic_net(0, 0)
    reasons = {
        "the penalty biases the coefficients": spec.is_penalised,
        f"they are not defined for the {spec.loss} loss": not problem.is_linear or spec.loss == "hinge",
        "the fit has not converged": outcome.status not in ("converged", "no_finite_optimum"),
        "there are too many features to hold their covariance": not fits.frame.is_narrow,
        "a coefficient lies on its bound": bool(((outcome.x == box.lower) | (outcome.x == box.upper)).any()),
    }
    return next((reason for reason, holds in reasons.items() if holds), None)


def infer(fits: Fits, outcome: Outcome) -> Script[Covariances | str]:
    """The figures, or the reason that the curvature allows none."""
    spec, problem = fits.run.spec, fits.problem
    fits.begin_afresh(problem.cold_start())
    null = yield from fits.next(0.0, problem.intercept_only())
    null_loss = null.loss if null.status == "converged" else math.nan
    fits.frame.pose(fits.run.shards.slots)

    found = yield from _information(fits, outcome.x)
    kept = _independent(found.expected, problem.outputs, problem.intercept)
    if not kept.any():
        return "the data says nothing about any coefficient"
    if outcome.status == "converged":
        outcome = yield from _polished(fits, outcome, found.expected, kept)
        found = yield from _information(fits, outcome.x)
    has_likelihood = spec.loss not in WITHOUT_LIKELIHOOD
    if not (has_likelihood or _independent(found.observed[np.ix_(kept, kept)], 1, False).all()):
        return "too few rows lie where the loss is curved"

    freedom = found.observations - kept.sum()
    dispersion = 1.0 if spec.loss not in WITH_DISPERSION else found.pearson / freedom if freedom > 0 else math.nan
    log_likelihood = found.log_likelihood
    if spec.loss in WITH_DISPERSION:
        # Least squares takes its likelihood at the maximum, and the others at Pearson's estimate.
        at = found.pearson / found.observations if spec.loss == "squared" else dispersion
        log_likelihood = (yield from _information(fits, outcome.x, at)).log_likelihood if at > 0 else None
    aic = math.nan if log_likelihood is None else 2 * kept.sum() - 2 * log_likelihood

    aliased = kept.reshape(-1, problem.outputs)[: problem.width].sum(axis=1) == 0
    classical, robust = _covariances(fits, outcome, found, kept, aliased)
    if freedom <= 0:  # every residual is zero, whatever the noise
        robust[:] = np.nan
    scaled = dispersion * classical if has_likelihood else None
    return Covariances(outcome, scaled, robust, aliased, dispersion, freedom, 2 * null_loss, aic)


def _covariances(fits: Fits, outcome: Outcome, found: Information, kept: Mask, aliased: Mask) -> tuple[Floats, Floats]:
    """The classical one at unit dispersion, and the sandwich."""
    problem, block = fits.problem, np.ix_(kept, kept)
    to_user = np.stack([problem.to_user(unit).ravel() for unit in np.eye(problem.size)[kept]], axis=1)
    bread = solver(found.observed[block])(to_user.T)
    classical, robust = to_user @ solver(found.expected[block])(to_user.T), bread.T @ found.outer[block] @ bread

    withheld = np.repeat(np.append(aliased, not problem.intercept), problem.outputs)
    if outcome.runaway is not None:
        withheld |= separated(fits, outcome.runaway).repeat(problem.outputs)
    # The errors are those of a model without its aliases, so they do not suit a coefficient that shares with one.
    shared = problem.to_user(_without_aliases(outcome.x, found.expected, kept) - outcome.x).ravel()
    withheld |= np.abs(shared) > NEGLIGIBLE * np.sqrt(robust.diagonal())
    for covariance in (classical, robust):
        covariance[withheld] = covariance[:, withheld] = np.nan
    return classical, robust


def separated(fits: Fits, runaway: Floats) -> Mask:
    """Which features, and last whether the intercept, have no finite coefficient."""
    problem = fits.problem
    effects = np.abs(problem.to_user(runaway)).max(axis=1) * np.append(problem.summary.peak, 1)
    return np.asarray(effects > 1e-3 * effects.max())


def _information(fits: Fits, x: Floats, dispersion: float = 1.0) -> Script[Information]:
    task = Inform(x, fits.run.spec.weight_kind == "frequency", dispersion)
    found = yield from fits.run.shards.gather([task] * len(fits.run.shards), Information)
    likelihoods = [each.log_likelihood for each in found if each.log_likelihood is not None]
    return Information(
        sum(each.observations for each in found),
        fits.frame.pooled(each.expected for each in found),
        fits.frame.pooled(each.observed for each in found),
        fits.frame.pooled(each.outer for each in found),
        sum(each.pearson for each in found),
        sum(likelihoods) if len(likelihoods) == len(found) else None,
    )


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
    tol, box = fits.run.spec.tol, fits.problem.elastic_net(0, 0)
    assert tol is not None
    x = _without_aliases(outcome.x, information, kept)
    if (x < box.lower).any() or (x > box.upper).any():
        x = outcome.x
    held: Penalty = replace(box, lower=np.where(kept, box.lower, x), upper=np.where(kept, box.upper, x))
    for _ in range(POLISHING_STEPS):
        step = (yield from Checker(fits.run, fits.frame, held, tol).check(x)).step
        x = x if step is None else np.clip(x + step, box.lower, box.upper)
    verdict = yield from Checker(fits.run, fits.frame, box, tol).check(x)
    is_better = verdict.optimality <= tol and verdict.runaway is None
    return outcome_of(outcome.alpha, Fit("converged", verdict), outcome.sweeps) if is_better else outcome
